"""Print what a cell shows: real tables, a slider's starting picture, and a folded check's claim."""

import base64
import hashlib
import io
import re
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from docutils import nodes
from PIL import Image
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging

from ..layout import containers
from .tables import tabular
from .writer import latex, quote

# What Python prints for an object that has no better text.
_OBJECT = re.compile(r"<[\w.]+ object>|<.* at 0x[0-9a-f]+>|<Figure size .*>")
# The parts of a cell that each of MyST-NB's values of "hide_mode" folds away.
_FOLDED = {
    "input": {"cell_input"},
    "output": {"cell_output"},
    "input+output": {"cell_input", "cell_output"},
    "all": {"cell_input", "cell_output"},
}
_CHECK = "Check: "  # How the label of a folded check begins.
_FRAME_DPI = 180  # At this, the picture of a slider is about as wide as the page's text.
_log = logging.getLogger(__name__)


class PrintOutputs(SphinxPostTransform):
    """Drop what the site folds, and translate each HTML output or warn that it cannot be done."""

    default_priority = 16  # After PrintBlocks.
    formats = ("latex",)

    def run(self, **kwargs: object) -> None:
        for cell in containers(self.document, "cell"):
            _drop_folded(cell)
        for output in containers(self.document, "cell_output"):
            self._print(output)

    def _print(self, output: nodes.container) -> None:
        for raw in list(output.findall(nodes.raw)):
            if raw["format"] == "html":
                raw.parent.replace(raw, self._translate(raw))
        for image in output.findall(nodes.image):
            image["align"] = "center" if image.parent is output else "default"
        name = _OBJECT.search(output.astext())
        if name:
            _log.warning(f"A cell prints the name of an object: {name[0]}", location=output)

    def _translate(self, raw: nodes.raw) -> list[nodes.Node]:
        soup = BeautifulSoup(raw.astext(), "html.parser")
        slider = soup.select_one(".nb-slider")
        if slider:
            return self._frame(slider)
        tables = soup.select("table")
        if not tables:
            _log.warning("Only a table or a slider can be printed from HTML.", location=raw)
        return [latex(tabular(table)) for table in tables]

    def _frame(self, slider: Tag) -> list[nodes.Node]:
        """Return the picture at which a slider starts, and a note of what else the site shows."""
        frames = slider.select("img")
        start = int(str(slider.select("input")[0]["value"]))
        label = slider.select("span")[0].text
        stops = [frame["data-value"] for frame in frames]
        note = (
            f"Shown for {label}: {stops[start]}. "
            f"On the site, a slider runs from {stops[0]} to {stops[-1]}."
        )
        path = self._save(str(frames[start]["src"]))
        return [
            nodes.image(uri=path, candidates={"*": path}),
            nodes.paragraph("", "", latex(r"\nbframe{"), nodes.Text(note), latex("}")),
        ]

    def _save(self, data_url: str) -> str:
        """Write a picture as PNG, since LaTeX cannot read WebP, and return the file's path."""
        _, _, encoded = data_url.partition(",")
        data = base64.b64decode(encoded)
        name = hashlib.sha256(data).hexdigest()[:16]
        path = Path(self.app.doctreedir, "frames", f"{name}.png")
        path.parent.mkdir(exist_ok=True)
        Image.open(io.BytesIO(data)).save(path, dpi=(_FRAME_DPI, _FRAME_DPI))
        self.env.images.add_file(self.config.root_doc, str(path))
        return str(path)


def _drop_folded(cell: nodes.container) -> None:
    """Remove the parts of a cell that the site folds away; of a check, keep the claim."""
    folded = _FOLDED.get(cell.get("hide_mode"), set())
    for part in list(cell.children):
        if folded.intersection(part["classes"]):
            cell.remove(part)
    label = cell.get("prompt_show", "")
    if label.startswith(_CHECK):
        claim = quote(label.removeprefix(_CHECK))
        cell.insert(0, latex(rf"\nbcheck{{{claim}}}"))
    if not cell.children:
        cell.parent.remove(cell)
