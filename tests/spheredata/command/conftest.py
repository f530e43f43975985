import numpy as np
import pytest

import nbsupport as nb
from spheredata.command import main


@pytest.fixture
def run(capsys):
    """Run the command; return its status, standard output and the lines of standard error."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, out, err.splitlines()

    return run


@pytest.fixture
def save(tmp_path):
    """Save points as a CSV file, with a column that holds z²."""

    def save(points):
        path = tmp_path / "points.csv"
        columns = np.column_stack([*nb.to_latlon(points), points[:, 2] ** 2])
        np.savetxt(path, columns, delimiter=",", header="lat,lon,f", comments="")
        return path

    return save
