import pytest
from pybtex.database import parse_string

from spherebook.lists import plain_citations

WORKS = parse_string(
    r"""
    @misc{two, author = {Le Gia, Q. T. and Mhaskar, H. N.}, title = {A}, year = {2009}}
    @misc{accent, author = {{\'E}mile, A.}, title = {B}, year = {1900}}
    @misc{undated, author = {Fox, A.}, title = {C}}
    @misc{three, author = {Ash, A. and Box, B. and Cox, C.}, title = {D}}
    @misc{dated, author = {Ash, A. and Box, B. and Dix, D.}, title = {E}, year = {2010}}
    """,
    "bibtex",
).entries


@pytest.mark.parametrize(
    ("role", "words"),
    [
        ("{cite:t}`two`", "Le\xa0Gia and Mhaskar (2009)"),
        ("{cite:t}`accent{Theorem 2}`", "Émile (1900, Theorem 2)"),
        ("{cite:t}`undated`", "Fox"),
        ("{cite:t}`three`", "Ash, Box and Cox"),
        ("{cite:p}`dated`", "(Ash et al., 2010)"),
        ("{cite:p}`undated,accent`", "(Émile, 1900; Fox)"),
    ],
)
def test_a_citation_becomes_plain_words(role, words):
    assert plain_citations(f"See {role}.", WORKS) == f"See {words}."
