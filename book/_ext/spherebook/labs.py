"""Read a chapter's lab, which is the one source for the notebook, the page and the marking.

A lab is a run of tagged cells:

    lab-stub         the functions that the student fills in
    lab-data         optional: a dict `lab_data` of arrays, computed with `np`, `scipy` and `nb`
    lab-properties   the function that tests an answer, with `np` and `lab_data` and nothing else
    lab-check        the call of `labs.check` on those two

A browser has NumPy but no SciPy, so it is sent the arrays, and not the code that computes them.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jupytext
import numpy as np

from .sync import has_tag

_IMPORTS = "import numpy as np\nimport scipy\nimport nbsupport as nb\n"  # For the cell of data.


@dataclass(frozen=True)
class Lab:
    """The code in each of a lab's cells."""

    stub: str
    data: str
    properties: str
    check: str

    def arrays(self) -> dict[str, np.ndarray]:
        """Run the cell of data, and return its `lab_data`."""
        names: dict[str, Any] = {"lab_data": {}}
        exec(_IMPORTS + self.data, names)
        return {name: np.asarray(value) for name, value in names["lab_data"].items()}


def read_lab(chapter: Path) -> Lab | None:
    """Return the lab in a chapter's Markdown or notebook, if it has one."""
    cells = jupytext.read(chapter).cells

    def code(tag: str) -> str:
        return "\n".join(cell.source for cell in cells if has_tag(cell, tag))

    lab = Lab(code("lab-stub"), code("lab-data"), code("lab-properties"), code("lab-check"))
    return lab if lab.stub and lab.check else None
