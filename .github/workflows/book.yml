name: Book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: book-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    env:
      CHROMIUM: google-chrome  # The runner's own browser.
      NBSUPPORT_REQUIRE_DATA: 0  # The real files are not here, so their tests skip.
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # The checks run what earlier releases stored.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - name: Lint, build with the labs' runtime, test and install
        run: bash .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - name: Write the notebooks for Colab
        env:
          PYTHONPATH: book/_ext
        run: .venv/bin/python -m spherebook.colab _build/colab/notebooks notebooks/*.md
      - uses: actions/upload-artifact@v6
        with:
          name: colab
          path: _build/colab

  pages:
    if: github.ref == 'refs/heads/main'
    needs: check
    runs-on: ubuntu-24.04
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  colab:
    if: github.ref == 'refs/heads/main'
    needs: check
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - run: git switch --orphan colab
      - uses: actions/download-artifact@v7
        with:
          name: colab
      - name: Replace the branch that the Colab buttons open
        run: |
          git add notebooks
          git -c user.name="$GITHUB_ACTOR" -c user.email="$GITHUB_ACTOR@users.noreply.github.com" \
            commit -m "Write the Colab notebooks for $GITHUB_SHA"
          git push --force origin colab
