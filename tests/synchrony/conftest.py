import pytest

import dstemplate as dst
from dstemplate.networks import fast_threshold, pair


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("DSTEMPLATE_WORKERS", "1")


@pytest.fixture(scope="session")
def leech():
    return dst.load("reduced-leech")


@pytest.fixture(scope="session")
def inhibition():
    return fast_threshold(0.3, reversal=-0.0625, threshold=-0.0225, slope=1000)


@pytest.fixture(scope="session")
def leech_pair(leech, inhibition):
    return pair(leech, inhibition)


@pytest.fixture(scope="session")
def circle():
    """A cycle of period 1 with radial isochrons, whose weak coupling has closed forms."""
    text = "par w=6.283185307179586\nr=20*(1-V^2-y^2)\nV'=r*V-w*y\ny'=r*y+w*V\ninit V=1\n"
    return dst.loads(text, "circle").replace(voltage="V")
