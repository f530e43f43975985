from ast import literal_eval

import jupytext
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from spherebook.chapters import prepare
from spherebook.sync import handout_text


def handout(markdown):
    return jupytext.reads(handout_text(markdown), "md:myst")


def chapter_of(sample, cells):
    """Return the text of a chapter that has only these cells."""
    notebook = jupytext.reads(sample, "md:myst")
    notebook.cells = cells
    return jupytext.writes(notebook, "md:myst")


def test_expressions_are_recorded_where_they_stand():
    prose = "{eval}`x` and {eval}`f'{x:.2f}'`, then {eval}`f'{1200 * x:,}'`, again {eval}`x`"
    cells = [new_code_cell("x = 1"), new_markdown_cell(prose)]
    notebook = new_notebook(cells=[*cells, new_code_cell("x = 2"), new_markdown_cell(prose)])
    prepare(notebook, "paper")
    values, shown = {}, []

    def display(data, raw, metadata):
        values[metadata["scrapbook"]["name"]] = literal_eval(data["text/plain"])  # As glue does.

    names = {"display": display}
    for cell in notebook.cells:
        if cell.cell_type == "code":
            exec(cell.source, names)
        else:
            for key, value in values.items():
                cell.source = cell.source.replace(f"{{glue:text}}`{key}`", value)
            shown.append(cell.source)
    assert shown == ["1 and 1.00, then 1,200, again 1", "2 and 2.00, then 2,400, again 2"]


def test_only_the_parameters_cell_takes_the_scale():
    line = 'scale = "paper"'
    cells = [new_code_cell(line, metadata={"tags": ["parameters"]}), new_code_cell(line)]
    notebook = new_notebook(cells=cells)
    prepare(notebook, "quick")
    assert [cell.source for cell in notebook.cells] == ['scale = "quick"', line]


def test_solutions_go_with_their_code_and_captions_and_the_rest_stays(sample):
    notebook = handout(sample)
    text = "\n".join(cell.source for cell in notebook.cells)
    for gone in ("Summing the hint", "Areas are positive", "voronoi_map", "sample-fig-cells"):
        assert gone in sample and gone not in text
    for kept in ("sample-ex-voronoi", "gives the weights", "The minimum-norm weights, degree"):
        assert kept in text
    assert notebook.cells[-1].source == "# Your code goes here."


def test_a_lab_hands_out_its_stub_and_check_and_no_empty_cell(sample):
    notebook = handout(sample.partition("\n## Exercises")[0])
    tags = [cell.metadata.get("tags", [None])[0] for cell in notebook.cells[-4:]]
    assert tags == [None, "lab-stub", "lab-properties", "lab-check"]


def test_a_solution_may_hold_other_directives(sample):
    nested = "::::{solution} one\n:::{note}\nsecret\n:::\nsecret\n::::\n\nNext."
    notebook = handout(chapter_of(sample, [new_markdown_cell(nested)]))
    assert notebook.cells[0].source == "Next."


def test_a_solution_may_come_first(sample):
    solution = [new_code_cell(code, metadata={"tags": ["solution"]}) for code in ("x = 1", "x")]
    notebook = handout(chapter_of(sample, [*solution, new_markdown_cell("Next.")]))
    assert [cell.source for cell in notebook.cells] == ["# Your code goes here.", "Next."]
