"""``--earth`` and ``--no-earth``."""

import io

import numpy as np
import pandas as pd
import pytest

import nbsupport as nb
from nbsupport.regions.earth import height

pytestmark = pytest.mark.filterwarnings("ignore::nbsupport.CoverageWarning")

X = nb.halton(200)
LAT, LON = nb.to_latlon(X)
AIR = np.random.default_rng(0).normal(28 - 40 * X[:, 2] ** 2 - 0.0065 * height(X))


@pytest.mark.parametrize(
    ("flags", "options", "advice"),
    [
        ([], {}, "--earth"),
        (["--earth"], {"earth": True}, "--no-earth"),
        (
            ["--covariate=height"],
            {"covariates": [height], "earth": True},
            "--no-earth",
        ),
        (["--region=land", "--no-earth"], {"region": nb.land(), "earth": False}, "--earth"),
    ],
)
def test_the_command_lets_the_user_decide(run, tmp_path, flags, options, advice):
    pd.DataFrame({"lat": LAT, "lon": LON, "t": AIR}).to_csv(tmp_path / "in.csv")
    _, out, err = run("mean", str(tmp_path / "in.csv"), "--values", "t", *flags)
    assert any(line.startswith("earth:") and advice in line for line in err)
    error = pd.read_csv(io.StringIO(out))["error"][0]
    assert error == pytest.approx(nb.mean(X, AIR, **options).error, rel=1e-6)
