import textwrap

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.system.rescaling import rescaled


def test_a_rescaled_model_has_the_rescaled_solution():
    text = """
    par E=-2, lag=.4
    push=3*heav(t-1)+sin(t)
    v'=(E-v)+push-w*delay(v,lag)
    w'=-w/2
    global 1 v-.3 {v=E;w=w+.1}
    init v=-1
    @ total=9,delay=1
    """
    old = dst.loads(textwrap.dedent(text))
    new = rescaled(old, {"t": 1e-3, "v": 20, "E": 20, "push": 7}, {"t": "s"})
    assert (new.duration, new.parameters["E"], new.units["t"]) == (pytest.approx(0.009), -40, "s")
    t = np.linspace(0, 8.9, 20)
    before, after = dst.simulate(old), dst.simulate(new)
    assert before["w"].max() > 0.1
    expected = before.evaluate(["v", "w", "push"], t) * [20, 1, 7]
    assert after.evaluate(["v", "w", "push"], t / 1e3) == pytest.approx(expected, abs=1e-4)


def test_a_factor_cannot_be_zero():
    with pytest.raises(dst.InputError, match="factor for 'V'"):
        rescaled(dst.load("hodgkin-huxley"), {"V": 0})
