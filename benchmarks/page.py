"""Turn the measurements into the table on the performance page."""

import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

from nbsupport._common.machine import usable_cores

from .jobs import Row

PAGE = Path(__file__).parent.parent / "book" / "performance.md"
_LIBRARIES = ("NumPy", "SciPy", "ducc0", "cvxpy", "SCS", "Clarabel")


def line(row: Row) -> str:
    """Return one line of the table."""
    ratio = row.ours / row.theirs
    if row.limit < 0.1:
        measured, target = f"{1 / ratio:.0f} × faster", f"{1 / row.limit:.0f} ×"
    else:
        measured, target = f"{ratio:.{3 if ratio < 0.2 else 2}f} ×", f"≤ {row.limit:g} ×"
    cells = [row.job, f"{row.ours:.3g} {row.unit}", f"{row.baseline}: {row.theirs:.3g} {row.unit}"]
    cells += [measured, f"{target}, {'met' if ratio <= row.limit else '**missed**'}"]
    return f"| {' | '.join(cells)} |"


def machine() -> str:
    """Describe the processor, the BLAS and the libraries."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    blas = next((pool for pool in pools if "scipy" in pool["prefix"]), pools[0])  # Not SCS's own.
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    return (
        f"{processor}, {usable_cores()} cores; {blas['internal_api']} with {blas['num_threads']} "
        f"threads and its {blas.get('architecture', 'default')} kernels; "
        f"Python {platform.python_version()}, {libraries}"
    )


def write(rows: list[Row], runs: int, page: Path = PAGE, part: str = "the speeds") -> None:
    """Put a table of speeds on the page."""
    header = ["| Job | Ours | Baseline | Ratio | Target |", "|---|---|---|---|---|"]
    table = "\n".join([*header, *map(line, rows)])
    method = f"Times are medians of {runs} runs. Machine: {machine()}."
    replace(f"{table}\n\n{method}", part, page)


def replace(content: str, part: str, page: Path = PAGE) -> None:
    """Replace one `part` of the page, and leave the text around it."""
    text = page.read_text(encoding="utf-8")
    start, end = (f"% make bench writes {part} {where} here" for where in ("from", "up to"))
    before, after = text[: text.index(start)], text[text.index(end) :]
    page.write_text(f"{before}{start}\n\n{content}\n\n{after}", encoding="utf-8")
