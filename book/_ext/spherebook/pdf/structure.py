"""Order the book: a preface, parts of numbered chapters, and the solutions near the end."""

from docutils import nodes
from sphinx import addnodes
from sphinx.transforms.post_transforms import SphinxPostTransform

from ..layout import containers
from .writer import dotted, latex, quote


class PrintStructure(SphinxPostTransform):
    """Lift the chapters out of the first page, under which Sphinx has gathered them."""

    default_priority = 450  # After Sphinx has labelled each page.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        self._make_preface()
        self._lift_parts()
        self._gather_solutions()

    def _make_preface(self) -> None:
        preface = self.document.next_node(nodes.section)
        title = preface[0]
        title[:] = [nodes.Text("Preface")]
        # Sphinx takes the first title for the book's own, and prints no heading for it.
        self.document.insert(0, nodes.section("", nodes.title("", self.config.project)))
        if self.config.nbsupport_scale == "quick":
            preface.insert(1, latex(r"\nbquick"))

    def _lift_parts(self) -> None:
        """Move the chapters of each list in the table of contents to the end, as one part."""
        book = self.document
        trees = self.env.get_doctree(self.config.root_doc).findall(addnodes.toctree)
        parts = [box for box in book.findall(nodes.compound) if "toctree-wrapper" in box["classes"]]
        book.append(latex(r"\nbmain"))
        for tree, part in zip(trees, parts, strict=True):
            part.parent.remove(part)
            book.append(latex(r"\nbnumbered" if tree["numbered"] else r"\nbunnumbered"))
            if tree["caption"]:
                book.append(latex(rf"\part{{{quote(tree['caption'])}}}"))
            book.extend(part.children)

    def _gather_solutions(self) -> None:
        """Move all solutions into a chapter of their own, before the references and the index."""
        pages = list(self.document.findall(addnodes.start_of_file))
        groups = []
        for page in pages:
            solutions = containers(page, "nbsolution")
            for solution in solutions:
                solution.parent.remove(solution)
            if solutions:
                groups.append(self._group(page["docname"], solutions))
        if not groups:
            return
        chapter = nodes.section("", nodes.title("", "Solutions to the exercises"), *groups)
        place = len(self.document)
        for page in reversed(pages):
            if not _is_closing_list(page):
                break
            place = self.document.index(page)
        self.document[place:place] = [latex(r"\nbunnumbered"), chapter]

    def _group(self, page: str, solutions: list[nodes.container]) -> addnodes.start_of_file:
        """Return the solutions of one chapter, under its number and title."""
        section_numbers = self.env.toc_secnumbers.get(page, {})
        count = dotted(section_numbers.get("", ()))  # The empty anchor is the page itself.
        title = nodes.rubric("", f"{count} {self.env.titles[page].astext()}")
        # Labels begin with the name of their page, so each group keeps that name.
        return addnodes.start_of_file("", title, *solutions, docname=page)


def _is_closing_list(page: nodes.Element) -> bool:
    """Tell whether a page holds the references or the index."""
    classes = {name for node in page.findall(nodes.Element) for name in node["classes"]}
    return "bib-entry" in classes or "nbindex" in classes
