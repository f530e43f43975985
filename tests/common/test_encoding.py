"""What is printed must fit cp1252, which Windows gives to output that goes to a file or a pipe."""

import ast
import io
import sys
from pathlib import Path

import numpy as np
import pytest

import nbsupport as nb
import spheredata
from spheredata.command import main

PRINTED_CALLS = ("warn_caller", "option", "require_memory")
PRINTED_METHODS = ("__repr__", "__str__", "_summary")


def lacking(text):
    return {character for character in text if not character.encode("cp1252", "ignore")}


def is_printed(node):
    if isinstance(node, ast.Call):
        return getattr(node.func, "id", "") in PRINTED_CALLS
    return isinstance(node, ast.Raise) or getattr(node, "name", "") in PRINTED_METHODS


@pytest.mark.parametrize("package", [nb, spheredata])
def test_no_message_or_representation_is_written_with_other_characters(package):
    texts = {
        f"{path.name}:{node.lineno}": ast.unparse(node)
        for path in Path(package.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if is_printed(node)
    }
    assert len(texts) > 50
    assert [place for place, text in texts.items() if lacking(text)] == []


def test_results_can_be_printed():
    points = nb.halton(60)
    rule = nb.kernel_rule(points)
    results = [
        rule,
        rule.report,
        rule.mz_constants(2),
        rule.hyperinterpolate(nb.f1, 2),
        nb.voronoi_rule(points, region=~nb.Cap(0, 0, 30)),
        nb.critical_degree(points),
        nb.mean(points, nb.f1(points)),
        nb.Matern(2.5, 0.5),
        nb.f1,
    ]
    assert not lacking(" ".join(f"{result} {result!r}" for result in results))


@pytest.mark.parametrize("command", [["mean", "--values", "Δ"], ["weights", "--integrate", "Δ"]])
def test_the_command_runs_though_a_name_in_the_file_does_not_fit(command, tmp_path, monkeypatch):
    points = nb.halton(60)
    columns = np.column_stack([*nb.to_latlon(points), 5 + points[:, 2]])
    path = tmp_path / "points.csv"
    np.savetxt(path, columns, delimiter=",", header="lat,lon,Δ", comments="", encoding="utf-8")
    output = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", output)
    assert main([*command, str(path)]) == 0
    assert output.buffer.getvalue().count(b"\n") >= 2
