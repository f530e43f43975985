"""Options travel with a message, and are spelled for whoever reads it."""

import ast
import inspect
import pickle
from pathlib import Path

import pytest

import nbsupport as nb
from nbsupport.cli import main
from nbsupport.cli.messages import flag
from nbsupport.common.errors import Option, option, the


def test_a_message_keeps_its_options_however_it_is_worded_wrapped_or_sent():
    made = nb.InputError(f"Try {option('gaps', 'fill')}; {the('degree')} is {{high}}.")
    for error in (made.about("a.csv"), pickle.loads(pickle.dumps(made.about("a.csv")))):
        assert str(error) == "a.csv: Try gaps='fill'; the degree is {high}."
        assert error.message.spelled(flag) == "a.csv: Try --gaps fill; --degree is {high}."
        assert [(x.name, x.value) for x in error.options] == [("gaps", "fill"), ("degree", None)]


def test_every_option_that_a_message_names_exists(capsys):
    for command in ("mean", "weights"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = capsys.readouterr().out.replace(",", " ").split()
    takers = [nb.read_points, nb.mean, nb.Matern, nb.TruncatedSobolev, nb.bandlimited_rule]
    keywords = {k for f in (*takers, nb.spectral_rule) for k in inspect.signature(f).parameters}
    named = [
        Option(*(x.value for x in call.args[:2] if isinstance(x, ast.Constant)))
        for path in Path(nb.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", "") in ("option", "the", "argument")
        if isinstance(call.args[0], ast.Constant)
    ]
    assert len(named) > 50
    for item in named:
        assert item.name in keywords
        assert flag(item).split()[0] in flags or item.name == "dim"  # The command knows its own.
