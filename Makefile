# Every target but `help`, `tex` and `clean` first creates .venv from requirements.txt, if it has to.
PYTHON ?= python3
SCALE ?= paper
BIN := .venv/bin
READY := .venv/installed
TASK := $(BIN)/python tasks.py
BUILD = NBSUPPORT_SCALE=$(SCALE) $(TASK) book
TEX_PACKAGES := texlive-xetex texlive-fonts-recommended latexmk fonts-lmodern fonts-freefont-otf

.PHONY: help book runtime pdf tex test lab bench sync lint clean

help:
	@echo "make book    run the chapters and write the site to _build/html (SCALE=quick: smaller)"
	@echo "make runtime fetch Python for the browser, so that the next site runs its labs in the page"
	@echo "make pdf     typeset the book as _build/html/book.pdf, and write the site with a link to it"
	@echo "make test    run the tests, and every notebook at quick scale (ARGS=...: for pytest)"
	@echo "make lab     open the notebooks in JupyterLab"
	@echo "make bench   measure the solvers, for the performance page"
	@echo "make sync    write each chapter's .ipynb from its Markdown, without output"
	@echo "make lint    check style, types and the direction of imports"
	@echo "make clean   delete the site and all cached results"

$(READY): requirements.txt pyproject.toml
	$(PYTHON) tasks.py install

book: $(READY)
	$(BUILD)

runtime: $(READY)
	$(TASK) runtime

# -Werror fails on an undefined reference. The site comes last, to link to the file it finds.
pdf: tex $(READY)
	rm -rf _build/latex
	$(BUILD) --builder latex
	cd _build/latex && latexmk -norc -xelatex -Werror -silent -halt-on-error book.tex || \
		{ grep -A3 '^!' book.log || grep -E -B1 'undefined|multiply' book.log; exit 1; } >&2
	mkdir -p _build/html
	cp _build/latex/book.pdf _build/html
	$(BUILD)

tex:
	@{ command -v xelatex && command -v latexmk && \
		kpsewhich tcolorbox.sty pzdr.tfm latinmodern-math.otf FreeSerif.otf; } >/dev/null || \
		{ echo "The PDF needs TeX. On Debian or Ubuntu: sudo apt-get install $(TEX_PACKAGES)" >&2; exit 1; }

test: $(READY)
	$(TASK) test $(ARGS)

lab: $(READY)
	$(TASK) lab $(ARGS)

# The peers that the means are measured against are installed for this target alone.
bench: $(READY)
	$(BIN)/python -m pip install --disable-pip-version-check --quiet -e ".[bench]"
	$(BIN)/python -m benchmarks $(ARGS)

sync: $(READY)
	PYTHONPATH=book/_ext $(BIN)/python -m spherebook.sync notebooks/*.md

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

clean:
	rm -rf _build build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
