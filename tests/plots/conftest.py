import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest

from nbsupport import plots


@pytest.fixture(autouse=True)
def _own_figures():
    plt.switch_backend("agg")
    with mpl.rc_context():
        plots.use_style()
        yield
    plt.close("all")
