"""The epochs of Ψ and Ω, beside the 98 printed rows.

The paper's tables were made on integrator steps of up to 0.1 ms, and drop epochs of one step. Ours
have exact boundaries and so more rows. A printed row is therefore looked for, not counted.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas
from scipy.optimize import brentq

import dstemplate as dst
from analyses.action_potential.cells import PRINTED_PERIODS, cycle, period_of
from analyses.claims import Claim
from analyses.store import stored

LETTERS = {"psi": "Ψ", "omega": "Ω"}
ROUNDING = 0.005  # of the printed times


def in_the_paper(names: Iterable[str]) -> list[str]:
    return [{"IL": "l", "I": "a"}.get(name, name) for name in names]


def printed() -> pandas.DataFrame:
    path = Path(__file__).with_name("printed_epochs.csv")
    return pandas.read_csv(path, comment="#", keep_default_na=False)


@stored
def exact(model: str, measure: str, sigma: float = 4) -> pandas.DataFrame:
    """Our table, with the paper's columns and names."""
    table = dst.dominant_scales(cycle(model), sigma).to_pandas(measure)  # type: ignore[arg-type]
    table = table.rename(columns=lambda column: column.removesuffix(f"_{measure}"))
    for column in ("active", "modulatory"):
        table[column] = [" ".join(in_the_paper(names.split())) for names in table[column]]
    return table


def is_found(row: Any, sigma: float = 4) -> bool:
    """Whether a printed row's ordered active set occurs within its times."""
    ours = exact(row.model, row.measure, sigma)
    during = ours[(ours.end >= row.start - ROUNDING) & (ours.start <= row.end + ROUNDING)]
    return row.active in set(during.active)


@stored
def compared() -> pandas.DataFrame:
    """Each printed row, and whether its active set, time scales and modulatory set are ours."""
    table, verdicts = printed(), []
    scales = {model: dst.dominant_scales(cycle(model)) for model in set(table.model)}
    for row in table.itertuples():
        samples = 5 + int((row.end - row.start) / 0.1)
        times = np.linspace(row.start + ROUNDING, row.end - ROUNDING, samples)
        states = [scales[row.model].at(t) for t in times]
        sets = (in_the_paper(getattr(state, f"modulatory_{row.measure}")) for state in states)
        disagreeing = set().union(*sets) ^ set(row.modulatory.split())
        is_tagged = (
            all(set(getattr(row, speed).split()) <= set(getattr(state, speed)) for state in states)
            for speed in ("fast", "slow")
        )
        verdicts.append((is_found(row), all(is_tagged), disagreeing <= set(row.active.split())))
    return table.join(pandas.DataFrame(verdicts, columns=["found", "tags_agree", "members_agree"]))


def active_sets() -> Iterator[Claim]:
    for (number, model, measure), rows in compared().groupby(["table", "model", "measure"]):
        claim = (
            f"Table {number} ({model}, {LETTERS[measure]}): rows whose ordered active set occurs"
        )
        note = f"We find {len(exact(model, measure))} exact epochs."
        yield Claim.holds(claim, len(rows), rows.found.sum(), rows.found, note)


def tags_and_modulatory_sets() -> Iterator[Claim]:
    rows = compared()
    claim = "Tables 2 to 7: rows whose fast and slow tags hold throughout"
    yield Claim.holds(claim, len(rows), rows.tags_agree.sum(), rows.tags_agree)
    others = [f"{row.table}.{row.row}" for row in rows[~rows.members_agree].itertuples()]
    yield Claim.holds(
        "Tables 2 to 7: rows with the same modulatory inputs, in any order",
        len(rows),
        rows.members_agree.sum(),
        rows.members_agree,
        f"The others (table.row) are {', '.join(others)}. A row's list is a union over its "
        "samples, so it depends on where they fall, as our count does too.",
    )


def hodgkin_huxley_period() -> Claim:
    theirs, orbit = PRINTED_PERIODS["HH"], cycle("HH")
    rows = compared().query("model == 'HH'")
    current = brentq(lambda drive: period_of(orbit.system.set(I=drive)) - theirs, 6.5, 8, xtol=1e-3)
    return Claim.misprint(
        "HH period",
        theirs,
        orbit.period,
        0 < orbit.end - rows.end.max() < 0.1 and rows.found.all(),
        f"Tables 2 and 3 end at {rows.end.max()}, within one step of our period, and all their "
        f"rows fit our orbit. The printed period would need I = {current:.2f}, not 8.",
    )


def threshold_for_omega() -> Claim:
    rows = list(printed().query("measure == 'omega'").itertuples())
    found = {sigma: sum(is_found(row, sigma) for row in rows) for sigma in (2, 4, 8)}
    return Claim.holds(
        "The threshold for Ω is σ, as defined: rows of its tables that are found",
        len(rows),
        found[4],
        found[4] == len(rows),
        "One passage says γ. The tables need a threshold of 4 (2 finds "
        f"{found[2]} rows, and 8 finds "
        f"{found[8]}), but they have σ = γ, so they cannot tell the two apart.",
        "chosen",
    )


def overlapping_row() -> Claim:
    sixth, seventh = printed().query("table == 5 and row in (6, 7)").itertuples()
    ours = exact("IN", "omega").query("start < @sixth.start < end").end.item()
    return Claim.misprint(
        "Table 5: the end of row 6",
        sixth.end,
        ours,
        sixth.end > seventh.start and abs(ours - seventh.start) < ROUNDING,
        f"As printed it overlaps row 7, which starts at {seventh.start}, where our epoch ends.",
    )


def wang_buzsaki_derivative() -> Claim:
    """Ω of an instantaneous gate has the factor m∞′(V). Table 7 fits that of another model."""
    orbit, t = cycle("WB"), np.linspace(0.5, 4, 3501)
    omega = dst.dominant_scales(orbit).omega(t)

    def starts_of_rows(m_inf_of: str) -> list[float]:
        slopes = {}
        for model in ("WB", m_inf_of):
            parts = dst.dominant_scales(cycle(model)).decomposition
            m_inf = parts.system.inline(parts.inputs["m"].steady)
            slopes[model] = orbit.at(parts.system.derivative(m_inf, "V"), t)
        ratio = (omega["m"] * slopes[m_inf_of] / slopes["WB"] / omega["n"]).to_numpy()
        return [t[np.argmax(ratio > level)] for level in (1 / 4, 1, 4)]

    theirs = printed().query("table == 7 and row in (2, 3, 4)").start.to_numpy()
    right, wrong = starts_of_rows("WB"), starts_of_rows("HH")
    return Claim.misprint(
        "Table 7: the starts of rows 2 to 4",
        theirs,
        right,
        (abs(theirs - wrong - 0.05) < 0.05) & (theirs < right),
        "A printed time is the first 0.1 ms step after a change, yet these come before it. With "
        "the m∞′ of HH in Ω, the changes are at "
        f"{', '.join(f'{x:.3f}' for x in wrong)}, which fit.",
    )


CLAIMS = [
    active_sets,
    tags_and_modulatory_sets,
    hodgkin_huxley_period,
    threshold_for_omega,
    overlapping_row,
    wang_buzsaki_derivative,
]
