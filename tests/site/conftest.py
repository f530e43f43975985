from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def sample():
    """The text of a short chapter that uses every convention."""
    return Path(__file__).with_name("sample.md").read_text(encoding="utf-8")
