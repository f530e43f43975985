"""The options that a message names are spelled for whoever reads it."""

import ast
import inspect
from pathlib import Path

import pytest

import nbsupport as nb
from nbsupport._common.errors import Option, option, spelled_by, the
from nbsupport._common.machine import in_parallel
from spheredata.command import main
from spheredata.command.messages import flag

ROOT = Path(__file__).parents[2]
SOURCES = [*ROOT.glob("nbsupport/**/*.py"), *ROOT.glob("spheredata/**/*.py")]
MODULES = [ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES]


def spellings_in(node):
    """Yield each call that spells an option."""
    for call in ast.walk(node):
        name = getattr(call.func, "id", "") if isinstance(call, ast.Call) else ""
        if name in ("option", "the", "argument"):
            yield call


def test_the_spelling_holds_within_its_block_and_its_threads():
    def text(_=None):
        return f"Try {option('gaps', 'fill')}, or lower {the('degree')}."

    with spelled_by(flag):
        assert set(in_parallel(text, range(4), "texts")) == {"Try --gaps fill, or lower --degree."}
    assert text() == "Try gaps='fill', or lower the degree."


def test_no_option_is_spelled_before_the_reader_is_known():
    for module in MODULES:
        for statement in module.body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                assert not list(spellings_in(statement)), ast.unparse(statement)


def test_every_option_that_a_message_names_exists(capsys):
    for command in ("mean", "fit", "weights"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = capsys.readouterr().out.replace(",", " ").split()
    takers = [nb.read_points, nb.mean, nb.Matern, nb.TruncatedSobolev, nb.bandlimited_rule]
    keywords = {k for f in (*takers, nb.spectral_rule) for k in inspect.signature(f).parameters}
    named = [
        Option(*(x.value for x in call.args[:2] if isinstance(x, ast.Constant)))
        for module in MODULES
        for call in spellings_in(module)
        if isinstance(call.args[0], ast.Constant)
    ]
    assert len(named) > 50
    for item in named:
        assert item.name in keywords
        assert flag(item).split()[0] in flags or item.name == "dim"  # The command knows its own.
