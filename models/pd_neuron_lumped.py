"""The PD neuron with one variable for calcium and potassium activation

Source: Clewley, Soto-Trevino and Nadim (2009), J Comput Neurosci 26:75, model G

INaP and IA are dropped and hT is constant. Below ``theta`` the gates mT, mS and n all equal x;
above it they are curves fitted to their paths in a burst.

The two rates of x can both point at ``theta``, for V between about -38.1 and -37.4 mV. Then x
slides along it, which the source does not mention; a third regime holds it there.
"""

from dataclasses import replace

from dstemplate import hybrid
from dstemplate.formats.loading import load
from dstemplate.system.system import System
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.template import Motif, Template, Transition

#: Points of the limit cycles, at the lowest V.
TONIC = {"V": -47.876, "x": 0.10252, "mH": 0.01425, "mC": 0.072504, "Ca": 3.5404}
TONIC |= {"U": -53.063, "mNa": 0.0045635, "hNa": 0.73579, "nU": 0.088636}
INTERMEDIATE = {"V": -52.848, "x": 0.020855, "mH": 0.033685, "mC": 0.067273, "Ca": 4.2002}
INTERMEDIATE |= {"U": -52.844, "mNa": 0.0048678, "hNa": 0.68162, "nU": 0.036465}
BURST = {"V": -67.382, "x": 0.038086, "mH": 0.10601, "mC": 0.1814, "Ca": 30.61}
BURST |= {"U": -67.204, "mNa": 0.00032424, "hNa": 0.97151, "nU": 0.011583}

_below = Reduction(
    drop=("INaP", "IA"),
    fix={"hT": 0.65},
    tie={"mT": "x", "mS": "x", "n": "x"},
    lump={"x": "(mTinf - x) / taumT"},
)
_above = replace(
    _below,
    tie={
        "mT": "theta + 1.25 * (x - theta)",
        "mS": "theta + 1.2 * max(x - theta, 0)^1.2",
        "n": "theta + 0.85 * max(x - theta, 0)^1.2",
    },
    lump={"x": "(mSinf - x) / (0.7 * taumS)"},
)

TEMPLATE = Template(
    [
        Motif("below", None, _below),
        Motif("above", None, _above),
        Motif("sliding", None, replace(_below, lump={}, fix={**_below.fix, "x": "theta"})),
    ],
    [
        Transition("below", "above", "x > theta and mSinf > theta"),
        Transition("below", "sliding", "x > theta and mSinf < theta"),
        Transition("above", "below", "x < theta and mTinf < theta"),
        Transition("above", "sliding", "x < theta and mTinf > theta"),
        Transition("sliding", "above", "mSinf > theta"),
        Transition("sliding", "below", "mTinf < theta"),
    ],
    name="model G",
    parameters={"theta": 0.14},
)


def reduced() -> hybrid.Hybrid:
    """Model G, firing tonically."""
    return hybrid.build(load("pd-neuron"), TEMPLATE).set(TONIC)


def build() -> System:
    """Model G as one System."""
    presets = {
        "tonic": {"scale": 1, "gT": 22.5, "gS": 60, "regime": 0, **TONIC},
        "intermediate": {"scale": 1.25, "gT": 22.5, "gS": 60, "regime": 0, **INTERMEDIATE},
        "burst": {"scale": 1, "gT": 35, "gS": 92, "regime": 0, **BURST},
    }
    return reduced().system.replace(presets=presets)
