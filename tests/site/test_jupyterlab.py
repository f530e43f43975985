"""Open a handout in a real JupyterLab, on this machine."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

from spherebook import processes
from spherebook.sync import handout_text, notebook_text

ROOT = Path(__file__).parents[2]
PATIENCE = 180  # Seconds for any wait.
HINT = "A negative weight amplifies noise"  # In the lab's folded properties.
SETTINGS = {  # Draw every cell at once, and ask no other host for news.
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
}


@pytest.fixture
def page():
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        unavailable = pytest.fail if os.environ.get("NBSUPPORT_REQUIRE_BROWSER") else pytest.skip
        unavailable("Chromium is not installed (or set CHROMIUM to its path)")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page()
        page.set_default_timeout(PATIENCE * 1000)
        yield page


@pytest.fixture
def handout(sample, tmp_path):
    """The sample's .ipynb, in a folder like the one that copy-book writes."""
    folder = tmp_path / "notebooks"
    folder.mkdir()
    shutil.copy(ROOT / "notebooks" / "jupytext.toml", folder)
    markdown = handout_text(sample)
    (folder / "sample.ipynb").write_text(notebook_text(markdown), encoding="utf-8")
    (folder / "sample.md").write_text(markdown, encoding="utf-8")
    return folder / "sample.ipynb"


@pytest.fixture
def address(handout, tmp_path):
    """Start JupyterLab without the user's settings, and return the handout's address in it."""
    home = tmp_path / "jupyter"
    for name, values in SETTINGS.items():
        path = home / "lab" / "user-settings" / "@jupyterlab" / f"{name}.jupyterlab-settings"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(values))
    token = secrets.token_hex()
    variables = {f"JUPYTER_{kind}_DIR": str(home) for kind in ("CONFIG", "DATA", "RUNTIME")}
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    flags.append("--LabApp.extension_manager=readonly")  # The usual one asks PyPI.
    with (tmp_path / "log.txt").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", handout.parent, *flags],
            env=os.environ | variables | {"JUPYTER_TOKEN": token},
            stdout=log,
            stderr=log,
        )
    try:
        wait_until(lambda: server.poll() is not None or list(home.glob("jpserver-*.html")))
        assert server.poll() is None, (tmp_path / "log.txt").read_text()
        port = json.loads(next(home.glob("jpserver-*.json")).read_text())["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/{handout.name}?token={token}"
    finally:
        processes.kill(server)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def folded(path):
    cells = nbformat.read(path, 4).cells
    return [cell.metadata.get("jupyter", {}).get("source_hidden", False) for cell in cells]


def test_a_handouts_cells_are_folded_and_stay_so_after_a_save(page, address, handout):
    before = folded(handout)
    patiently = {"timeout": PATIENCE * 1000}
    placeholders = page.locator(".jp-CodeCell .jp-InputPlaceholder:visible")
    hint = page.locator(".cm-line:visible", has_text=HINT)

    page.goto(address)
    page.locator(".cm-line:visible", has_text="raise NotImplementedError").click()
    expect(placeholders).to_have_count(sum(before), **patiently)
    expect(hint).to_have_count(0)

    page.keyboard.press("End")
    page.keyboard.insert_text("  # mine")
    page.keyboard.press("ControlOrMeta+s")
    wait_until(lambda: b"# mine" in handout.with_suffix(".md").read_bytes())
    assert folded(handout) == before
    assert b"source_hidden" not in handout.with_suffix(".md").read_bytes()

    page.reload()
    expect(page.locator(".cm-line:visible", has_text="# mine")).to_have_count(1, **patiently)
    expect(placeholders).to_have_count(sum(before), **patiently)
    placeholders.filter(has_text="The properties").click()
    expect(hint).to_have_count(1, **patiently)
