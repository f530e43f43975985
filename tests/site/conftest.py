import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def sample():
    """The text of a short chapter that uses every convention."""
    return Path(__file__).with_name("sample.md").read_text(encoding="utf-8")


@pytest.fixture
def small_book(tmp_path):
    """Lay out a book that lacks only notebooks/sample.md; return the variables to build it with."""
    for folder in ("nbsupport", "spheredata", "book/_ext", "book/_static"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("_config.yml", "Makefile", "book/book.sty"):
        shutil.copy(ROOT / name, tmp_path / name)
    shutil.copy(Path(__file__).with_name("sample.bib"), tmp_path / "book" / "references.bib")
    (tmp_path / "_toc.yml").write_text(
        "format: jb-book\nroot: book/start\nparts:\n"
        "- {caption: Lessons, numbered: true, chapters: [file: notebooks/sample]}\n"
        "- {caption: Reference, chapters: [file: book/references, file: book/terms]}\n"
    )
    (tmp_path / "book" / "start.md").write_text(
        "(start)=\n# Start\n\n```{eval-rst}\n.. autofunction:: nbsupport.min_norm_rule\n"
        ".. autofunction:: nbsupport.voronoi_areas\n```\n"
    )
    (tmp_path / "book" / "references.md").write_text("# References\n\n```{bibliography}\n```\n")
    (tmp_path / "book" / "terms.md").write_text("# Index\n\n```{show-index}\n```\n")
    (tmp_path / "notebooks").mkdir()
    inherited = ("GITHUB_", "NBSUPPORT_", "MAKE")
    clean = {name: value for name, value in os.environ.items() if not name.startswith(inherited)}
    return clean | {"PYTHONPATH": str(tmp_path), "NBSUPPORT_SCALE": "quick"}
