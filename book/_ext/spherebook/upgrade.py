"""Bring a copy of the book from an earlier release up to date with the package.

An earlier chapter on error bars asserts how badly `mean` fails on three examples. The error bar
allows for part of each failure, so those checks would stop the chapter. The upgrade restates them,
with the words that describe them, and leaves all else in the chapter as it is. A build does that in
memory, and `upgrade_book` in the files. Both list the changes.
"""

import json
import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from nbsupport import InputError

# Only the earlier chapter has these lines, and every release of it does. The second is also in a
# chapter that an earlier release has upgraded.
_OUTDATED_CHECK = "assert biased.value - true_relief > 4 * biased.error"
_OUTDATED_CALL = "biased = nb.mean(stations, nb.relief(stations))"

# Each key lies within one line, so that it is found in the JSON of a notebook too.
_RESTATED = {
    # The chapter was written when `mean` took all samples to be on the Earth.
    _OUTDATED_CALL: "biased = nb.mean(stations, nb.relief(stations), earth=True)",
    "plain = nb.mean(points, values),": "plain = nb.mean(points, values, earth=True),",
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


def upgrade_book(directory: str | os.PathLike[str]) -> list[Path]:
    """Upgrade the chapters in a folder that `copy_book` wrote, and return the files changed.

    The changes in each file are listed on standard error.
    """
    notebooks = Path(directory).expanduser() / "notebooks"
    if not notebooks.is_dir():
        raise InputError(f"{directory} has no notebooks; name a folder that copy-book wrote.")
    paths = sorted([*notebooks.glob("*.md"), *notebooks.glob("*.ipynb")])
    # Bytes that are not UTF-8, and the ends of lines, come back as they were.
    texts = {path: path.read_bytes().decode(errors="surrogateescape") for path in paths}
    outdated = [path for path in paths if changes(texts[path])]
    if not outdated:
        return []
    with TemporaryDirectory(dir=notebooks) as drafts:  # No file is replaced until all are written.
        for path in outdated:
            draft = Path(drafts, path.name)
            draft.write_bytes(upgraded(texts[path]).encode(errors="surrogateescape"))
            # Jupytext tells from their times which half of a pair holds the newer work.
            shutil.copystat(path, draft)
        for path in outdated:
            shutil.move(Path(drafts, path.name), path.resolve())
            print(f"In {path}:\n{changes(texts[path])}", file=sys.stderr)
    return outdated


def upgraded(chapter: str) -> str:
    """Return the text of a chapter's .md or .ipynb, with any outdated checks restated."""
    for old, new in _outdated(chapter).items():
        chapter = chapter.replace(old, new).replace(_as_in_json(old), _as_in_json(new))
    return chapter


def changes(chapter: str) -> str:
    """Return a list in Markdown of what `upgraded` changes in a chapter, which may be empty."""
    lines = [f"- ``{old}`` becomes ``{new}``" for old, new in _outdated(chapter).items()]
    return "\n".join(lines)


def _outdated(chapter: str) -> dict[str, str]:
    """Return the part of `_RESTATED` that a chapter holds."""
    if _OUTDATED_CHECK not in chapter and _OUTDATED_CALL not in chapter:
        return {}
    return {
        old: new for old, new in _RESTATED.items() if old in chapter or _as_in_json(old) in chapter
    }


def _as_in_json(text: str) -> str:
    return json.dumps(text).removeprefix('"').removesuffix('"')
