"""Bring a copy of the book from an earlier release up to date with the package.

An earlier chapter on error bars asserts how badly `mean` fails on three examples. The error bar
allows for part of each failure, so those checks would stop the chapter. The upgrade restates them,
with the words that describe them, and leaves all else in the chapter as it is.
"""

import json
import os
from pathlib import Path

from nbsupport._common.errors import InputError
from spheredata.write import write_together

# Only the earlier chapter has this line, and every release of it does.
_OUTDATED_CHECK = "assert biased.value - true_relief > 4 * biased.error"

# Each key lies within one line, so that it is found in the JSON of a notebook too.
_RESTATED = {
    # The relief of the globe, from airports. The bias is still there, but the bar covers it.
    _OUTDATED_CHECK: "assert biased.value - true_relief > 1000",
    "is more than four errors too high": "is more than 1,000 m too high",
    "/ biased.error:.0f}": "/ biased.error:.1f}",
    "and nothing in the readings says so. The same happens within a country.": (
        "so `mean` has widened its bar. Within a country, that can still fall short."
    ),
    # Switzerland, where the miss is just under five errors.
    "true_swiss - swiss.value > 5 * swiss.error": "true_swiss - swiss.value > 4 * swiss.error",
    "is more than five errors too low": "is more than four errors too low",
    # An error that all stations share. About 77% of the intervals hold the truth.
    'assert shared["covered"] < 0.75': 'assert shared["covered"] < 0.8',
    "miss in over a quarter of the trials": "miss in over a fifth of the trials",
}


def upgraded(chapter: str) -> str:
    """Return the text of a chapter's .md or .ipynb, with any outdated checks restated."""
    if _OUTDATED_CHECK not in chapter:
        return chapter
    for old, new in _RESTATED.items():
        chapter = chapter.replace(old, new)
        chapter = chapter.replace(_as_in_json(old), _as_in_json(new))
    return chapter


def _as_in_json(text: str) -> str:
    return json.dumps(text).removeprefix('"').removesuffix('"')


def upgrade_book(directory: str | os.PathLike[str]) -> list[Path]:
    """Upgrade the chapters in a folder that `copy_book` wrote, and return the files changed."""
    notebooks = Path(directory).expanduser() / "notebooks"
    if not notebooks.is_dir():
        raise InputError(f"{directory} has no notebooks; name a folder that copy-book wrote.")

    changes = {}
    for path in sorted([*notebooks.glob("*.md"), *notebooks.glob("*.ipynb")]):
        # Bytes that are not UTF-8, and the ends of lines, come back as they were.
        old = path.read_bytes().decode(errors="surrogateescape")
        new = upgraded(old)
        if new != old:
            changes[path] = [new.encode(errors="surrogateescape")]

    # Jupytext tells from their times which half of a pair holds the newer work, so keep those.
    before = {path: path.stat() for path in changes}
    write_together(changes)
    for path, times in before.items():
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    return list(changes)
