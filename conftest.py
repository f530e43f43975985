"""What the doctests and the tests share."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import nbsupport as nb

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _doctest_names(doctest_namespace):
    doctest_namespace.update(nb=nb, np=np)


@pytest.fixture(scope="session")
def data():
    """The folder of real files, which belong to others and stay outside the repository."""
    folder = Path(__file__).resolve().parent.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data files are not beside this checkout")
    return folder
