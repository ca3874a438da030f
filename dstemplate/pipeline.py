"""``explain``: the whole analysis of one model, from its file to a tested reduction."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from dstemplate.checks import check_ratios
from dstemplate.dominance.drive import find_drive
from dstemplate.dominance.scales import Dominance, dominant_scales
from dstemplate.errors import Error, InputError
from dstemplate.experiments.current_range import CurrentClamp
from dstemplate.experiments.stimuli import step
from dstemplate.explanation import Explanation
from dstemplate.formats.loading import load
from dstemplate.geometry.dissection import fast_slow
from dstemplate.hybrid.build import hybrid_of
from dstemplate.hybrid.comparison import compare
from dstemplate.inference.infer import infer
from dstemplate.progress import notice
from dstemplate.report import folder as report_folder
from dstemplate.rhythm.trains import spike_train
from dstemplate.rhythm.voltage_choice import spiking_attractor
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.polarity import normalise_voltage_sign
from dstemplate.system.system import System
from dstemplate.templates.half_center import switch_mechanisms
from dstemplate.templates.match import Match
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.shipped import find_template
from dstemplate.templates.spike import action_potential
from dstemplate.templates.template import Template
from dstemplate.timing.changes import changes_for, is_quick_to_time
from dstemplate.timing.experiments import pacemaker
from dstemplate.timing.sensitivity import sensitivities
from dstemplate.timing.shares import timing_shares

INFER = "infer"

#: A hybrid's test takes ten times the work of its orbit or more. Beyond this many steps times
#: variables that is minutes, so it is made only on request.
_MOST_WORK = 3e6
#: A fast-slow diagram is drawn for so many variables at most, beyond which it takes many seconds.
_MOST_DISSECTED = 40


def explain(
    model: object,
    *,
    template: Template | str | Path | None = None,
    roles: Mapping[str, str] | None = None,
    voltage: str | None = None,
    sigma: float = 4.0,
    gamma: float = 4.0,
    budget: float = 30.0,
    out: str | os.PathLike[str] | None = None,
    report: bool = True,
) -> Explanation:
    """Find a model's attractor and what sets its timing, and test a hybrid by its predictions.

    A cell that rests is also explained at a current above its rheobase, in the result's ``driven``.

    Args:
        model: Anything that ``load`` takes.
        template: A shipped template's name, a file, a Template, or ``"infer"``. By default the
            shipped templates are tried, and if none holds one is inferred.
        roles: The model's names for some of the template's roles.
        sigma, gamma: The thresholds of dominance and of time scale.
        budget: The seconds that inference may take; 0 for none.
        out: The report's folder; by default ``NAME-report`` in the working folder.
        report: Whether to write the report.
    """
    check_ratios(sigma=sigma, gamma=gamma)
    if not 0 <= budget < math.inf or (template == INFER and not budget):
        raise InputError(f"the time budget for inference must be positive, not {budget:g}")
    asked = None if template in (None, INFER) else find_template(template)
    system = load(model, voltage=voltage)
    folder = report_folder.choose(system, out) if report else None

    analyse = partial(
        _explained,
        template=template if template == INFER else asked,
        roles=roles,
        sigma=sigma,
        gamma=gamma,
        budget=budget,
    )
    found = analyse(system)
    if found.orbit.activity == "rest" and _needs_drive(found):
        otherwise = "The cell was not explained above its rheobase"
        found = _if_possible(partial(_driven, analyse=analyse), found, otherwise)
    return found if folder is None else report_folder.write(found, folder)


def _explained(
    system: System,
    template: Template | str | None,
    roles: Mapping[str, str] | None,
    sigma: float,
    gamma: float,
    budget: float,
) -> Explanation:
    """Analyse a model as it is. ``template`` is the one that was asked for, ``INFER`` or None."""
    asked = template if isinstance(template, Template) else None
    analysed = normalise_voltage_sign(system)
    negated, orbit = analysed is not system, spiking_attractor(analysed)
    if orbit.system.voltage != system.voltage:
        system = system.replace(voltage=orbit.system.voltage)
    scales = dominant_scales(orbit, sigma, gamma)
    judged = _as_transient(scales)
    best, *others = [asked.check(judged, roles)] if asked else _shipped(judged, roles)
    rejected = tuple(match for match in others if not match.holds)
    found = Explanation(system, scales, best, rejected, negated=negated)
    is_costly = template is None and orbit.y.size > _MOST_WORK
    if _has_phases(found) and orbit.y.size <= _MOST_WORK:
        found = _if_possible(_timed, found, "No timing was measured")
    if template == INFER:
        found = _inferred(found, budget)
    elif is_costly and _is_describable(scales):
        size = f"{len(orbit.t)} steps of {orbit.y.shape[1]} variables"
        omission = (
            f"No hybrid was tested, since this orbit alone takes {size}; --template runs one. "
            "Its timing was not measured either; dstemplate.timing_shares does that."
        )
        found = dataclasses.replace(found, omissions=(omission,))
    elif not asked and not best.holds and budget and _is_describable(scales):
        found = _if_possible(partial(_inferred, budget=budget), found, "No template was inferred")
    if not (found.inference or is_costly) and (asked or best.holds or found.spikes):
        found = _if_possible(_tested, found, "No hybrid was tested")
    if _needs_drive(found):
        found = dataclasses.replace(found, drive=find_drive(scales.orbit))
    return found


def _driven(found: Explanation, analyse: Callable[[System], Explanation]) -> Explanation:
    """Explain a resting cell again, at a steady current that makes it fire."""
    system = found.system
    current = CurrentClamp(normalise_voltage_sign(system), needs_steady=True).above_threshold()
    if current is None:
        omission = "No steady current was found at which the cell keeps firing."
        return dataclasses.replace(found, omissions=(*found.omissions, omission))
    name, value = current.parameter, current.value
    notice(f"The cell rests, so it is also explained at {name} = {value:g}.")
    driven = analyse(step(system, value) if current.is_added else system.set({name: value}))
    return dataclasses.replace(found, driven=dataclasses.replace(driven, applied=current))


def _as_transient(scales: Dominance) -> Dominance:
    """Relabel a cell that fires on its way to rest, so that a template checks those spikes."""
    if scales.orbit.activity != "rest" or not _fires(scales):
        return scales
    return dataclasses.replace(scales, orbit=scales.orbit.replace(activity="spiking"))


def _shipped(scales: Dominance, roles: Mapping[str, str] | None) -> list[Match]:
    """Check the shipped templates, best first. In a half-center, the alternation comes first."""
    matches = [*switch_mechanisms(scales.orbit), action_potential.check(scales, roles)]
    return sorted(matches, key=lambda match: not match.holds)


def _fires(scales: Dominance) -> bool:
    return bool(spike_train(scales.orbit, scales.decomposition.voltage))


def _is_describable(scales: Dominance) -> bool:
    """Test whether there is a rhythm or a spike for a template to describe."""
    return scales.orbit.activity != "irregular" and _fires(scales)


def _needs_drive(found: Explanation) -> bool:
    """Test whether the cell is below threshold, or a stimulus draws only a spike or two."""
    orbit = found.orbit
    if orbit.pattern == "depolarisation block" or (orbit.period and found.stimulus == "constant"):
        return False
    return orbit.activity == "rest" or (found.stimulus == "protocol" and len(found.spikes) < 3)


def _if_possible(
    extend: Callable[[Explanation], Explanation], found: Explanation, otherwise: str
) -> Explanation:
    """Take a step. If it does not suit the model, note why and keep what is found already."""
    try:
        return extend(found)
    except Error as error:
        omission = f"{otherwise}: {str(error).rstrip('.')}."
        return dataclasses.replace(found, omissions=(*found.omissions, omission))


def _has_phases(found: Explanation) -> bool:
    """Test whether there is a duration to explain: a spike's, or a free oscillation's."""
    orbit = found.orbit
    is_free = bool(orbit.period) and found.stimulus == "constant"
    return orbit.activity != "irregular" and (is_free or bool(found.spikes))


def _timed(found: Explanation) -> Explanation:
    """Add the timing shares and the sensitivities, and dissect a burst."""
    orbit, changes = found.orbit, changes_for(found.orbit)
    if not is_quick_to_time(changes):
        omission = (
            "What sets the timing was not measured, since that takes minutes for so large a burst; "
            "dstemplate.timing_shares and dstemplate.sensitivities do it."
        )
        return dataclasses.replace(found, omissions=(*found.omissions, omission))
    timing = timing_shares(orbit)
    found = dataclasses.replace(found, timing=timing, pacemaker=tuple(pacemaker(changes)))
    found = dataclasses.replace(
        found, sensitivities=sensitivities(orbit) if changes.scales else None
    )
    if "burst" not in timing or len(orbit.system.variables) > _MOST_DISSECTED:
        return found
    slow = [name for name, _ in timing["burst"].ranked if name in changes.slow]
    acting = (name for name in slow if _acts_on_fast(orbit, name, changes.slow))
    if against := next(acting, None):
        with suppress(Error):  # The diagram only illustrates what the shares have shown.
            return dataclasses.replace(found, fast_slow=fast_slow(orbit, against))
    return found


def _acts_on_fast(orbit: Orbit, name: str, slow: tuple[str, ...]) -> bool:
    equations = orbit.system.equations
    return name in orbit.system.depends_on(*(equations[n] for n in equations if n not in slow))


def _tested(found: Explanation) -> Explanation:
    """Run the hybrid, if the orbit enters the template and the template reduces anything."""
    match, motifs = found.match, found.match.template.motifs.values()
    if match.entry_time is None or all(motif.reduction == Reduction() for motif in motifs):
        return found
    return dataclasses.replace(found, comparison=compare(hybrid_of(match), match.orbit))


def _inferred(found: Explanation, budget: float) -> Explanation:
    scales, shipped = found.scales, found.match
    notice(f"Searching for a reduced model, for at most {budget:g} s; --budget 0 skips this.")
    inference = infer(scales.orbit, budget=budget, sigma=scales.sigma, gamma=scales.gamma)
    return dataclasses.replace(
        found,
        match=inference.matches[0],
        rejected=tuple(match for match in (shipped, *found.rejected) if not match.holds),
        comparison=inference.comparison,
        inference=inference,
    )
