"""The sentences on the reduced model: what it retains, how it fits, and whether it predicts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dstemplate.explanation import Explanation
from dstemplate.hybrid.comparison import Comparison
from dstemplate.report.phrases import amount, counted, duration
from dstemplate.templates.shipped import SHIPPED

PREDICTIONS_KEY = (
    "The test changes each conductance, drive and gate's speed (its rate) by 10% either way, in "
    "both models; a prediction is right if it is within 30% of the real effect."
)
_FAILURES = {
    "domain": "it breaks one of its own rules",
    "deadlock": "it gets stuck in one regime",
    "silent": "it stops firing",
    "chatter": "it switches without end",
    "blow-up": "its voltage runs away",
    "step limit": "it cannot be integrated",
}


def trust(result: Explanation) -> Iterator[str]:
    """Say how far the reduced model can be trusted."""
    comparison, inference = result.comparison, result.inference
    yield from result.omissions
    if comparison is None:
        return
    yield from _fit(result, comparison)
    if not comparison.completed:
        return
    if inference and not inference.met:
        yield "No template found meets the tolerance; this is the closest."
    predictions = comparison.predictions
    yield predictions.verdict
    if predictions.unseen:
        yield PREDICTIONS_KEY
    if inference:
        yield from inference.shortfall
    elif predictions.predicts is False:
        yield "The option --template infer searches for a reduced model that predicts."
    if effects := comparison.hybrid.indirect_effects:
        yield effects


def is_barely_reduced(result: Explanation) -> bool:
    """Test whether some regime retains every variable of the full voltage equation."""
    assert result.comparison is not None
    inputs = result.scales.decomposition.inputs.values()
    whole = 1 + len({name for each in inputs for name in each.variables})
    return max(result.comparison.hybrid.dimensions.values()) >= whole


def _fit(result: Explanation, comparison: Comparison) -> Iterator[str]:
    hybrid = comparison.hybrid
    size, whole, regimes = max(hybrid.dimensions.values()), result.acting, len(hybrid.dimensions)
    source = f"built on a published account (the {hybrid.template.name} template)"
    if result.inference or hybrid.template.name not in SHIPPED:
        source = "found by an automatic search" if result.inference else "built on your template"
    if regimes > 1:
        kind = f"a hybrid, which switches between {regimes} simpler voltage equations, or regimes"
    else:
        kind = "a hybrid of one regime, which is a simpler voltage equation"
    yield f"A reduced model was {source}. It is {kind}."
    retained = f"at most {size} of the {whole} variables at a time"
    if whole < len(result.system.variables):
        retained += f" (counting those that act on {result.voltage})"
    others = "the other gates are frozen, set to their steady states or dropped"
    yield f"Its voltage equation retains {retained}; {others}."
    if is_barely_reduced(result):
        yield "In some regime that equation is the full model's, so little has been removed."
    if not comparison.completed:
        yield f"It fails: {_FAILURES[comparison.outcome]}."
        yield "So its story does not reproduce this cell."
        return
    if comparison.period and comparison.full_period:
        full = amount(result, comparison.full_period, "", 5)
        periods = f"{duration(result, comparison.period)} against {full}"
        paced = ", but the stimulus paces both" * (result.stimulus == "periodic")
        is_mean = len(comparison.full_spikes) > 1 or not comparison.converged
        error = f"({comparison.period_error:+z.1%})"
        yield f"It has a {'mean ' * is_mean}period of {periods} {error}{paced}."
    else:
        made = counted(comparison.spikes[0], "spike")
        when = f"from t = {comparison.orbit.start:.5g} to {comparison.orbit.end:.5g}"
        yield f"It fires {made} {when}, where the full model fires {comparison.full_spikes[0]}."
    if comparison.period and max(*comparison.spikes, *comparison.full_spikes) > 1:
        ours, theirs = (np.mean(counts) for counts in (comparison.spikes, comparison.full_spikes))
        yield f"Its bursts have {ours:.3g} spikes against {theirs:.3g}."
