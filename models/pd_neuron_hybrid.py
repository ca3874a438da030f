"""The PD neuron as four states: between spikes or within one, at low or at high calcium

Source: Clewley, Soto-Trevino and Nadim (2009), J Comput Neurosci 26:75, model L

Tonic firing and bursting differ by one branch: whether a spike of the axon lifts calcium
activation past ``theta``. The source gives no hand-over maps, so these are chosen: a tied gate
goes on from its tie, and Ca and mC return to their tonic levels. Two parameters select readings:

``recovery``: 1 keeps the soma's leak below its reversal potential. With 0, as printed, a burst is
followed by 26 s of silence.
``held``: 0 removes ICaT during a spike; 1 keeps it, with mT held. The source says both.
"""

from dstemplate import hybrid
from dstemplate.formats.loading import load
from dstemplate.system.system import System
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.template import Motif, Template, Transition

START = {"V": -45, "U": -45, "mT": 0.06, "mNa": 0.02, "hNa": 0.3, "nU": 0.07}
SETTINGS: dict[str, dict[str, float]] = {
    "tonic": {"scale": 1, "gT": 22.5, "gS": 60},
    "intermediate": {"scale": 1.2, "gT": 22.5, "gS": 60},
    "burst": {"scale": 1, "gT": 35, "gS": 92},
}


def _state(name: str, description: str, *, high: bool, spike: bool) -> Motif:
    drop = ["INaP", "IA", "IH"]
    fix = {"hT": 0.7}
    tie = {"gL": "recovery * gL * heav(EL - V)"}
    if spike:
        tie |= {"gT": "held * gT"}
    else:
        drop += ["Iax"]
    if not high:
        drop += ["IKCa"]
        fix |= {"Ca": 3.8, "mC": 0.08}
        tie |= {"n": "mS"} if spike else {"mS": "mT", "n": "mT"}
    reduction = Reduction(drop=tuple(drop), hold=("mT",) if spike else (), fix=fix, tie=tie)
    return Motif(name, None, reduction, description)


TEMPLATE = Template(
    [
        _state("1", "low calcium, between spikes", high=False, spike=False),
        _state("2", "low calcium, in a spike", high=False, spike=True),
        _state("3", "high calcium, between spikes", high=True, spike=False),
        _state("4", "high calcium, in a spike", high=True, spike=True),
    ],
    [
        Transition("1", "2", "U - V > gap"),
        Transition("2", "1", "V - U < gap", {"mT": "mS"}),
        Transition("3", "4", "U - V > gap"),
        Transition("4", "3", "V - U < gap"),
        Transition("1", "3", "mT > theta"),
        Transition("2", "4", "mS > theta"),
        Transition("3", "1", "mC < mCend"),
        Transition("4", "2", "mC < mCend"),
    ],
    name="model L",
    parameters={"theta": 0.14, "gap": 5, "mCend": 0.1, "recovery": 1, "held": 0},
)


def reduced() -> hybrid.Hybrid:
    """Model L, firing tonically."""
    return hybrid.build(load("pd-neuron").set(START), TEMPLATE)


def build() -> System:
    """Model L as one System, whose variable ``regime`` is the state less 1."""
    return reduced().system.replace(presets=SETTINGS)
