"""The four cells, their periods, and the misprints in their equations."""

from __future__ import annotations

from collections.abc import Iterator

import dstemplate as dst
from analyses.claims import Claim
from analyses.store import stored

MODELS = {
    "IN": "type-1-interneuron",
    "HH": "hodgkin-huxley",
    "WB": "wang-buzsaki",
    "HN": "leech-heart-interneuron",
}
SMALL = ("IN", "HH", "WB")
PRINTED_PERIODS = {"IN": 15.1128, "HH": 17.0882, "WB": 8.3756, "HN": 141}


@stored
def cycle(model: str) -> dst.Orbit:
    """One period, from t = 0 at the lowest voltage to ``end``."""
    return dst.limit_cycle(dst.load(MODELS[model]))


def period_of(cell: dst.System) -> float:
    """NaN if the cell does not fire."""
    return dst.limit_cycle(cell).period or float("nan")


def periods() -> Iterator[Claim]:
    for model in ("IN", "WB"):
        yield Claim.close(f"{model} period", PRINTED_PERIODS[model], cycle(model).end, 5e-5)

    leech = cycle("HN").system
    parts = dst.dominant_scales(cycle("HN")).decomposition
    instantaneous = leech.replace(
        equations={name: rate for name, rate in leech.equations.items() if name != "m"},
        definitions={**leech.definitions, "m": parts.system.inline(parts.inputs["m"].steady)},
    )
    note = (
        "The paper cites its kinetics from elsewhere; ours are those of the parent model of Hill "
        "et al. (2001), so we allow 1%. With an instantaneous m it is "
        f"{period_of(instantaneous):.2f}."
    )
    yield Claim.close("HN period", PRINTED_PERIODS["HN"], cycle("HN").end, 1.41, note, "chosen")


def sodium_gating() -> Claim:
    as_printed = {}
    for model in SMALL:
        cell = cycle(model).system
        m, h, current = cell.quantity("m"), cell.quantity("h"), cell.definitions["INa"]
        swapped = cell.replace(definitions={**cell.definitions, "INa": current * h**2 / m**2})
        as_printed[model] = period_of(swapped)
    return Claim.misprint(
        "Gating of the sodium current",
        "m h³",
        "m³ h",
        not any(abs(as_printed[model] / PRINTED_PERIODS[model] - 1) < 0.5 for model in SMALL),
        "As printed, the periods are: "
        + ", ".join(f"{m} {p:.2f}" if p > 0 else f"{m} none" for m, p in as_printed.items())
        + ".",
    )


def interneuron_sodium_reversal() -> Claim:
    cell, printed = cycle("IN").system, PRINTED_PERIODS["IN"]
    found = {reversal: period_of(cell.set(ENa=reversal)) for reversal in (100, 50)}
    return Claim.misprint(
        "IN sodium reversal potential",
        100,
        cell.parameters["ENa"],
        abs(found[50] - printed) < 5e-5 < abs(found[100] - printed),
        f"100 gives a period of {found[100]:.4f}, and 50 gives {found[50]:.4f}, as printed.",
    )


CLAIMS = [periods, sodium_gating, interneuron_sodium_reversal]
