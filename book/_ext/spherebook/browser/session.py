"""Run a student's code and then the lab's check, as a notebook would. This runs in the browser.

It is unpacked beside the other files that `browser_labs.bundle` lists.
"""

import ast
import linecache
import traceback
from pathlib import Path
from typing import Any

import numpy as np

_HERE = Path(__file__).parent
_EDITOR = "your code"  # The name of the student's file, in a traceback.
_NUMPY_ALONE = "This page has NumPy and Python's own modules. For others, use the notebook."


def run(code: str) -> tuple[bool, str]:
    """Return whether the code passes the check, and what to tell the student."""
    import labs  # The text of nbsupport.labs, which only the bundle has under this name.

    # Each run starts afresh, so that a function that was deleted in the editor is gone.
    names = {"__name__": "__main__", "np": np, "labs": labs, "lab_data": _read_data()}
    try:
        result = _run_cell(code, _EDITOR, names)
        if result is not None:
            print(repr(result))
        # As in the notebook, these cells follow the student's, and undo any change to their names.
        names.update(labs=labs, lab_data=_read_data())
        _run_cell(_read("properties.txt"), "the properties", names)
        verdict = _run_cell(_read("check.txt"), "the check", names)
    except BaseException as error:  # Even sys.exit() must leave Python running.
        return False, _explain(error)
    finally:
        print(end="", flush=True)
    return verdict.passed, verdict.message


def _read(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _read_data() -> dict[str, np.ndarray]:
    with np.load(_HERE / "data.npz") as arrays:
        return {name: _with_native_integers(array) for name, array in arrays.items()}


def _with_native_integers(array: np.ndarray) -> np.ndarray:
    """NumPy's integers have 32 bits in a browser, where `np.repeat` and others refuse 64."""
    if array.dtype == np.int64 and np.array_equal(array, array.astype(np.intp)):
        return array.astype(np.intp)
    return array


def _run_cell(code: str, file: str, names: dict[str, Any]) -> Any:
    """Run some code, and return the value of its last statement if that is an expression."""
    linecache.cache[file] = (len(code), None, code.splitlines(keepends=True), file)
    cell = ast.parse(code, file)
    last = ast.Expression(ast.Constant(None, lineno=1, col_offset=0))
    if cell.body and isinstance(cell.body[-1], ast.Expr):
        last = ast.Expression(cell.body[-1].value)
        cell.body.pop()
    exec(compile(cell, file, "exec"), names)
    return eval(compile(last, file, "eval"), names)


def _explain(error: BaseException) -> str:
    """Describe an error outside `labs.check`, with the student's own lines that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    if isinstance(error, NameError) and frames[-1].filename == "the check":
        return f"Not yet. The check needs a function named {error.name}. Keep the stub's names."
    lines = traceback.format_list([frame for frame in frames if frame.filename == _EDITOR])
    if isinstance(error, ModuleNotFoundError):
        # Pyodide's own note would advise an installation from another host.
        lines += [f"ModuleNotFoundError: {error.msg}\n", _NUMPY_ALONE]
    else:
        lines += traceback.format_exception_only(error)
    return "Your code stopped before the check.\n" + "".join(lines).rstrip()
