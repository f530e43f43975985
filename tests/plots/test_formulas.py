import re

import pytest

from nbsupport.plots.display import as_html


@pytest.mark.parametrize(
    ("tex", "html"),
    [
        (r"\lfloor\sqrt N\rfloor - 1", "⌊√N⌋ − 1"),
        (r"g_{1,0}^{n^+}", "g<sub>1,0</sub><sup>n<sup>+</sup></sup>"),
        (r"\chi^2 \le \ell_\infty", "χ<sup>2</sup> ≤ ℓ<sub>∞</sub>"),
        (r"\frac{a+b}{2\pi}", "(a+b)/2π"),
        (r"\max_j \left|\hat w\right|", "max<sub>j</sub> |w\u0302|"),
        (r"\{x<1\}", "{x&lt;1}"),
        ("x^{2", "x<sup>2</sup>"),
    ],
)
def test_a_formula_reads_the_same_without_a_typesetter(tex, html):
    assert re.sub("</?i>", "", as_html(tex)) == html


def test_variables_are_italic_and_words_are_not():
    assert as_html(r"n_\text{max}") == "<i>n</i><sub>max</sub>"
