"""Choose the files that a build reads, in a book that a teacher may have edited.

``_toc.yml`` decides which chapters are in the book. A chapter is read from its Markdown, or from
its .ipynb if it has no other file. What cannot be built stops the build at once, with one line.
"""

import glob
import re
from pathlib import Path

from docutils import nodes
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, find_kernel_specs
from myst_nb.core.read import is_myst_markdown_notebook
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.matching import patfilter

from nbsupport import InputError

from .sync import chapter_source, is_in_step, read_chapter

_AFTER_CONTENTS = 950  # A priority for "config-inited", where _toc.yml is read at 900.
_PAGES = ("notebooks/[!.]*.md", "notebooks/[!.]*.ipynb", "book/[!.]*.md")
_SUFFIX = re.compile(r"\.(md|ipynb)$")
_TITLE = re.compile(r"^# (.+)", re.MULTILINE)
_LABEL = re.compile(
    r"""
    ^\( (\S+) \)=                  # (label)=
    | ^:(?:label|name): [ ]* (\S+)  # An option of a directive.
    | \$\$ [ ]+ \( (\S+) \)        # The end of an equation.
    """,
    re.MULTILINE | re.VERBOSE,
)
_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    """Register the choice of files, and what follows from it for references and for the site."""
    app.add_config_value("nbsupport_left_out", {}, "env")  # From a label to its chapter's title.
    app.connect("config-inited", _choose_files, priority=_AFTER_CONTENTS)
    app.add_post_transform(UnlinkLeftOut)
    app.connect("build-finished", _prepare_for_publishing)


def _choose_files(app: Sphinx, config: Config) -> None:
    contents = getattr(config, "external_site_map", None)
    if contents is None:  # One page is being built by itself.
        return
    book = Path(app.srcdir)
    files = [path for pattern in _PAGES for path in book.glob(pattern)]
    chapters = {f"{path.parent.name}/{path.stem}" for path in files}
    listed = {_SUFFIX.sub("", page) for page in contents}
    for pattern in contents.globs():
        listed.update(patfilter(chapters, pattern))
    try:
        for page in sorted(listed):
            _admit(book, page, config)
    except InputError as error:
        # Sphinx and Jupyter Book would each put a traceback around any other exception.
        raise SystemExit(f"error: {error}") from None
    _leave_out(book, chapters - listed, listed, config)


def _admit(book: Path, page: str, config: Config) -> None:
    """Have Sphinx read a page of the contents, wherever it is and in either form."""
    markdown, notebook = book / f"{page}.md", book / f"{page}.ipynb"
    if not markdown.is_file() and not notebook.is_file():
        return  # Sphinx says so.
    is_alone = not markdown.is_file()
    name = f"{page}.ipynb" if is_alone else f"{page}.md"
    config.include_patterns = [*config.include_patterns, glob.escape(name)]
    if is_alone:
        # The patterns of inclusion keep the other notebooks out.
        config.exclude_patterns = [old for old in config.exclude_patterns if old != "**.ipynb"]
    elif not is_myst_markdown_notebook(_text(markdown)):
        return
    source = chapter_source(markdown)
    if not is_alone and notebook.is_file() and not is_in_step(markdown):
        _log.info(
            f"{page}.ipynb differs from the newer {name}, which the page and its download follow. "
            f'Renew it with: jupytext --sync "{markdown}"',
            color="bold",
        )
    _choose_kernel(source, config)


def _choose_kernel(source: Path, config: Config) -> None:
    """Let the build's own Python stand in for a kernel that only its author's machine has."""
    kernel = read_chapter(source).metadata.get("kernelspec", {})
    name = kernel.get("name", NATIVE_KERNEL_NAME)
    aliases = config.nb_kernel_rgx_aliases
    if name == NATIVE_KERNEL_NAME or any(re.fullmatch(pattern, name) for pattern in aliases):
        return
    if name.lower() in find_kernel_specs():
        return
    if kernel.get("language", "python").lower() != "python":
        raise InputError(f"{source} needs the kernel {name!r}; install it, or choose another.")
    _log.info(f"{source.name}: there is no kernel {name!r} here, so this Python runs it.")
    config.nb_kernel_rgx_aliases = {**aliases, re.escape(name): NATIVE_KERNEL_NAME}


def _leave_out(book: Path, pages: set[str], listed: set[str], config: Config) -> None:
    """Keep Sphinx from the chapters that the contents lack, and note their labels."""
    left_out: dict[str, str] = {}
    for page in sorted(pages):
        _log.info(f"{page} is not in _toc.yml, so it is left out.", color="bold")
        config.exclude_patterns = [*config.exclude_patterns, glob.escape(f"{page}.md")]
        text = _prose(book, page)
        title = _TITLE.search(text)
        left_out |= dict.fromkeys([page, *_labels(text)], title[1] if title else page)
    if left_out:  # A teacher's version of a chapter may have taken over its labels.
        kept = {label for page in listed for label in _labels(_prose(book, page))}
        left_out = {label: title for label, title in left_out.items() if label not in kept}
    config.nbsupport_left_out = left_out


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace")


def _prose(book: Path, page: str) -> str:
    """Return a page's Markdown, from either of its files, or nothing if it cannot be read."""
    markdown = book / f"{page}.md"
    if markdown.is_file():
        return _text(markdown)
    try:
        cells = read_chapter(book / f"{page}.ipynb").cells
    except InputError:
        return ""
    return "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")


def _labels(text: str) -> list[str]:
    return ["".join(groups) for groups in _LABEL.findall(text)]


class UnlinkLeftOut(SphinxPostTransform):
    """Turn each reference to a chapter that is left out into plain words."""

    default_priority = 1  # Before anything tries to resolve it.

    def run(self, **kwargs: object) -> None:
        for reference in list(self.document.findall(pending_xref)):
            title = self.config.nbsupport_left_out.get(reference["reftarget"])
            if title is None:
                continue
            if reference.get("refexplicit") and reference["reftype"] != "numref":
                words = reference.children
            else:
                words = [nodes.Text(f"[in “{title}”, which is left out]")]
            reference.parent.replace(reference, words)


def _prepare_for_publishing(app: Sphinx, error: Exception | None) -> None:
    """Delete the pages that only an earlier build had, and let GitHub serve the site as it is."""
    if error or app.builder.name != "html":
        return
    site = Path(app.outdir)
    (site / ".nojekyll").touch()  # Or Pages hides each folder whose name begins with "_".
    downloads = site / "_sources"
    for download in [*downloads.rglob("*.md"), *downloads.rglob("*.ipynb")]:
        page = download.relative_to(downloads).with_suffix("").as_posix()
        if page not in app.env.found_docs:
            (site / f"{page}.html").unlink(missing_ok=True)
            download.unlink()
