"""How far the drive tunes the period and each phase: Tables 1 to 3, and the true limits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas

from analyses.claims import Basis, Claim
from analyses.half_center_drive.drives import DRIVES, MODELS, baseline, outward, published_sweep

PRINTED_1 = pandas.DataFrame(
    [(0.383, 1.28, 3.34), (1.80, 0.197, 0.110), (0.331, 0.576, 1.74), (1.59, 0.356, 0.224)],
    list(MODELS),
    ["Δg/g0", "ΔT/T0", "sensitivity"],
)
PRINTED_2 = pandas.DataFrame(
    [
        (0.438, 2.30, 0.0167, 0.993),
        (2.40, 0.0582, 0.181, 0.243),
        (0.270, 0.544, -0.0187, 1.04),
        (1.43, 0.722, -1.49, 0.624),
    ],
    list(MODELS),
    ["Δg1/g0", "ΔTs1/Ts0", "ΔTs2/Ts0", "ΔTs1/ΔT"],
)
#: The change of Ts1 and of Ts2 with more drive to cell 1; more signs mean a stronger one.
PRINTED_3 = pandas.DataFrame(
    [("-----", "-"), ("-", "--"), ("---", "+"), ("---", "++++")], list(MODELS), ["Ts1", "Ts2"]
)

_AGREEMENT = 0.05  # relative, for every entry of both tables
_STEEP = (
    "The period diverges just below the low end of the sweep, whose exact place is not printed."
)
_CAUSES = {
    ("NaP", "ΔT/T0"): _STEEP,
    ("NaP", "sensitivity"): _STEEP,
    ("NaP", "ΔTs1/Ts0"): _STEEP,
    ("NaP", "ΔTs2/Ts0"): "It is under 1 ms, and depends on what marks a switch, which is not said.",
    ("PIR", "ΔTs2/Ts0"): "It depends on what marks a switch, which is not said.",
    ("PIR", "ΔTs1/ΔT"): "It follows from ΔTs2.",
    ("Adapt 1", "ΔTs2/Ts0"): "The difference is 6 ms of 2092; what marks a switch is not said.",
}


def balanced_table() -> pandas.DataFrame:
    """Our Table 1. Δ is the maximum less the minimum over the sweep."""
    rows = []
    for name in MODELS:
        periods, g0 = published_sweep(name, "balanced")["T"], baseline(name)
        drive, period = np.ptp(periods.index) / g0, np.ptp(periods) / periods[g0]
        rows.append((drive, period, period / drive))
    return pandas.DataFrame(rows, PRINTED_1.index, PRINTED_1.columns)


def asymmetric_table() -> pandas.DataFrame:
    """Our Table 2. A change is negative if the phase grows with the drive to cell 1."""
    rows = []
    for name in MODELS:
        sweep, g0 = published_sweep(name, "asymmetric"), baseline(name)
        changes = [-np.sign(trend) * np.ptp(sweep[phase]) for phase, trend in trends(sweep).items()]
        half = sweep["T"][g0] / 2
        relative = (change / half for change in changes)
        rows.append((np.ptp(sweep.index) / g0, *relative, changes[0] / np.ptp(sweep["T"])))
    return pandas.DataFrame(rows, PRINTED_2.index, PRINTED_2.columns)


def trends(sweep: pandas.DataFrame) -> pandas.Series:
    """The relative change of each silent phase from the low to the high end of a sweep."""
    phases = sweep[["Ts1", "Ts2"]]
    return phases.iloc[-1] / phases.iloc[0] - 1


def limits() -> pandas.DataFrame:
    """The least and the greatest drive to which each orbit can be followed."""
    rows = {
        (name, decay, kind): outward(name, kind, decay).index[[0, -1]].tolist()
        for name in MODELS
        for decay in ("fast", "slow")
        for kind in DRIVES
    }
    index = pandas.MultiIndex.from_tuples(rows, names=["model", "decay", "drive"])
    table = pandas.DataFrame(rows.values(), index, ["least", "greatest"])
    return table.assign(searched_to=[MODELS[name].reach[1] for name, _, _ in rows])


def table_1() -> Iterator[Claim]:
    bases = {name: spec.basis for name, spec in MODELS.items()}
    yield from _entries("Table 1", PRINTED_1, balanced_table(), bases)


def table_2() -> Iterator[Claim]:
    yield from _entries("Table 2", PRINTED_2, asymmetric_table(), dict.fromkeys(MODELS, "fitted"))


def _entries(
    title: str, printed: pandas.DataFrame, ours: pandas.DataFrame, bases: dict[str, Basis]
) -> Iterator[Claim]:
    """A claim for each entry but the width of the sweep, from which we take the sweep."""
    for (name, column), value in printed.iloc[:, 1:].stack().items():
        computed, within = ours.loc[name, column], float(f"{_AGREEMENT * abs(value):.2g}")
        note = _CAUSES.get((name, column), "") if abs(computed - value) > within else ""
        yield Claim.close(f"{title}, {name}: {column}", value, computed, within, note, bases[name])


def _signs(sweep: pandas.DataFrame) -> list[str]:
    return ["+" if trend > 0 else "-" for trend in trends(sweep)]


def table_3() -> Iterator[Claim]:
    for name, printed in PRINTED_3.iterrows():
        sweep = published_sweep(name, "asymmetric")
        changes = trends(sweep)
        same_signs = _signs(sweep) == [signs[0] for signs in printed]
        yield Claim.holds(
            f"Table 3, {name}: how Ts1 and Ts2 change with the drive to cell 1, and which the more",
            printed.tolist(),
            [f"{change:+.0%}" for change in changes],
            same_signs and changes.abs().idxmax() == printed.str.len().idxmax(),
            basis="fitted",
        )


def shapes_of_the_period() -> Iterator[Claim]:
    for name, spec in MODELS.items():
        periods = published_sweep(name, "balanced")["T"]
        shape = "falls" if periods.is_monotonic_decreasing else "has a minimum"
        published = "has a minimum" if name == "Adapt 2" else "falls"
        ours = f"{shape}, and is least at g = {periods.idxmin():g}"
        holds = shape == published and periods.idxmin() > periods.index[0]
        yield Claim.holds(
            f"{name}: the period under equal drives", published, ours, holds, basis=spec.basis
        )


def limits_of_existence() -> Iterator[Claim]:
    for name, spec in MODELS.items():
        ours = outward(name, "balanced").index[[0, -1]]
        within = round(0.1 * (spec.balanced[1] - spec.balanced[0]), 4)
        wider = np.ptp(ours) / np.ptp(spec.balanced)
        note = f"Followed in small steps, the orbit lasts over a range {wider:.2f} times as wide."
        claim = f"{name}: the range of equal drives with an alternation"
        yield Claim.close(claim, spec.balanced, ours, within, note, spec.basis)


def escape_tunes_the_period_most() -> Iterator[Claim]:
    printed = balanced_table()["ΔT/T0"]
    claim = "NaP has the widest range of periods"
    ours = printed.round(2).to_dict()
    yield Claim.holds(
        f"{claim}, over the sweeps of Table 1",
        "NaP",
        ours,
        printed.idxmax() == "NaP",
        basis="fitted",
    )

    periods = {name: outward(name, "balanced")["T"] for name in MODELS}
    ratios = {name: round(float(each.max() / each.min()), 1) for name, each in periods.items()}
    yield Claim.holds(
        f"{claim}, wherever the orbit exists (longest over shortest)",
        "NaP",
        ratios,
        max(ratios, key=ratios.__getitem__) == "NaP",
        "Adapt 1 alternates far past the printed range. Where a period diverges at the low end, "
        "the ratio depends on the step of the sweep.",
        "fitted",
    )


def slow_decay_keeps_the_pattern() -> Iterator[Claim]:
    for name, printed in PRINTED_3.iterrows():
        low, high = MODELS[name].asymmetric
        sweep = outward(name, "asymmetric", "slow")
        sweep = sweep if name == "NaP" else sweep.loc[low:high]  # NaP has another baseline
        published, ours = [signs[0] for signs in printed], _signs(sweep)
        claim = f"{name}, slow decay: the signs of Table 3"
        yield Claim.holds(claim, published, ours, ours == published, basis="chosen")

    widths = (limits().greatest - limits().least).xs("balanced", level="drive").unstack()
    ours = (widths.slow / widths.fast).round(2)
    claim = "Slow decay can narrow the range of drives (slow over fast)"
    yield Claim.holds(claim, "below 1 for some", ours.to_dict(), (ours < 1).any(), basis="chosen")
