"""What the doctests and the tests share."""

import os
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
    """The folder of real files, which belong to others; tests/real_data.md lists them."""
    folder = os.environ.get("NBSUPPORT_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    reason = "NBSUPPORT_DATA names no folder of real files; see tests/real_data.md"
    if os.environ.get("NBSUPPORT_REQUIRE_DATA") == "1":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)
