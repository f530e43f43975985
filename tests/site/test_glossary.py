import re
from pathlib import Path

from spherebook.lists import letters

PAGE = (Path(__file__).parents[2] / "book" / "glossary.md").read_text(encoding="utf-8")
ENTRIES = dict(re.findall(r"^(\S.*)\n: (.*(?:\n  .*)*)", PAGE, re.MULTILINE))


def test_the_terms_are_in_the_order_of_the_index():
    assert ENTRIES
    assert list(ENTRIES) == sorted(ENTRIES, key=letters)


def test_each_entry_leads_into_the_book():
    """The build checks that the label exists."""
    link = re.compile(r"\]\(#[\w-]+\)|\{prf:ref\}`")
    assert [term for term, text in ENTRIES.items() if not link.search(text)] == []
