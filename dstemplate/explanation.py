"""The result of ``explain``, which ``report`` puts into words and pictures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from dstemplate import hooks
from dstemplate.dominance.drive import Drive
from dstemplate.dominance.scales import Dominance
from dstemplate.experiments.current_range import AboveThreshold
from dstemplate.geometry.dissection import FastSlow
from dstemplate.hybrid.comparison import Comparison
from dstemplate.rhythm.trains import Spikes, spikes
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System
from dstemplate.templates.match import Match
from dstemplate.timing.sensitivity import Sensitivities
from dstemplate.timing.shares import TimingShares
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

    from dstemplate.inference.infer import Inference


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Viewable):
    """What sets a model's rhythm, which currents drive it, and how a reduced model fares.

    ``print`` gives a summary in plain sentences.

    Attributes:
        system: The model as it was given; ``orbit.system`` starts on the attractor.
        negated: Whether the model counts depolarisation as negative, so that ``orbit`` and all
            else here have its voltages with the other sign.
        scales: Ψ, Ω and the epochs along the orbit.
        match: The template that was asked for, the shipped one that holds, or the inferred one.
        rejected: The shipped templates that were tried, and do not hold.
        comparison: The template's hybrid beside the full model, if it has one.
        inference: The search that found the template, if one was made.
        drive: For a cell that does not keep firing, a parameter that would make it.
        report: The page that was written.
        omissions: A sentence on each step that could not be taken on this model.
        timing: Each variable's share of the period and of each phase, if the cell has any.
        sensitivities: How those durations depend on each conductance and drive.
        fast_slow: For a burster, the fast subsystem against the main slow variable, and its class.
        pacemaker: The variables of an oscillator that sets the period, and that the voltage does
            not act on.
        driven: For a cell that rests, its Explanation at a steady current above the rheobase.
        applied: In that Explanation, the current. It is None for a model as it was given.
    """

    system: System
    scales: Dominance
    match: Match
    rejected: tuple[Match, ...] = ()
    comparison: Comparison | None = None
    inference: Inference | None = None
    drive: Drive | None = None
    report: Path | None = None
    negated: bool = False
    omissions: tuple[str, ...] = ()
    timing: TimingShares | None = None
    sensitivities: Sensitivities | None = None
    fast_slow: FastSlow | None = None
    pacemaker: tuple[str, ...] = ()
    driven: Explanation | None = None
    applied: AboveThreshold | None = None

    def __repr__(self) -> str:
        verdict = f"{self.match.template.name} {'holds' if self.match.holds else 'fails'}"
        if self.inference:  # That it holds on the orbit from which it was inferred says nothing.
            verdict = "template inferred"
        return f"<Explanation of {self.system.name}: {self.orbit.activity}, {verdict}>"

    def __str__(self) -> str:
        return hooks.text_summary(self)

    @property
    def orbit(self) -> Orbit:
        """The cycle or the run that was analysed."""
        return self.scales.orbit

    @property
    def voltage(self) -> str:
        """The variable that was taken as the voltage."""
        return self.scales.decomposition.voltage

    @cached_property
    def spikes(self) -> Spikes:
        """The spikes of the cycle or the run."""
        return spikes(self.orbit, self.voltage)

    @property
    def acting(self) -> int:
        """How many variables act on the voltage, itself included."""
        return len(feedback(self.orbit.system, self.voltage).columns)

    @cached_property
    def stimulus(self) -> str:
        """How the model is driven: ``constant``, ``periodic``, ``protocol`` or ``noise``."""
        return forcing(self.orbit.system, feedback(self.orbit.system, self.voltage)).kind

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the epochs."""
        return self.scales.to_pandas()
