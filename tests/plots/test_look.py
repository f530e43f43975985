import matplotlib.pyplot as plt
import pytest

import nbsupport as nb
from nbsupport import plots
from spheredata.command.arguments import METHODS


def test_each_method_of_the_command_has_a_colour_and_marker_of_its_own():
    styles = [plots.style(key) for key in [*METHODS, "equal", "truncated", "least-squares"]]
    for part in ("color", "marker", "label"):
        assert len({style[part] for style in styles}) == len(styles)


def test_a_style_draws_and_can_be_changed_for_one_line_only():
    (line,) = plt.plot([1, 2], **plots.style("kernel", label="mine"))
    assert (line.get_color(), line.get_label()) == (plots.color("kernel"), "mine")
    assert plots.label("kernel") == "Cui–Freeden"


def test_figures_are_opaque_so_that_they_read_on_a_dark_page():
    assert plt.figure().get_facecolor() == (1, 1, 1, 1)


def test_an_unknown_key_lists_the_known_ones():
    with pytest.raises(nb.InputError, match="'vor'.*voronoi"):
        plots.style("vor")
