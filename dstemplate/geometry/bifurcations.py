"""Folds and Hopf points along a curve of equilibria."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dstemplate.geometry.continuation import Continuation
from dstemplate.geometry.fields import Field
from dstemplate.system.evaluation import Array

#: Bisection locates a bifurcation to 2e-10 of a continuation step.
_HALVINGS = 32
#: A real part below this share of the largest eigenvalue is rounding error.
_ROUNDING = 1e-13
#: The relative step of second differences: ε^(1/4), which balances truncation against rounding.
_DIFFERENCE = 1e-4


Kind = Literal[
    "fold", "hopf", "branch point", "cycle fold", "period doubling", "torus", "homoclinic", "snic"
]


class Bifurcation(NamedTuple):
    """A point at which an equilibrium or a limit cycle appears, or changes its stability.

    Attributes:
        kind: For equilibria, ``fold`` or ``hopf``. For cycles, ``cycle fold``,
            ``period doubling``, ``torus``, ``homoclinic`` or ``snic``. For either,
            ``branch point``.
        value: The bifurcation parameter's value.
        state: The equilibrium, or the cycle's state at the peak of the voltage, by name.
        period: The cycle's, if it is finite. At a Hopf point, that of the cycle which is born.
        subcritical: At a Hopf point, whether the first Lyapunov coefficient is positive.
    """

    kind: Kind
    value: float
    state: Mapping[str, float]
    period: float | None = None
    subcritical: bool | None = None


def _eigenvalues(rates: Field, rows: Array) -> NDArray[np.complex128]:
    """Return the spectrum at each equilibrium, with the last coordinate as a parameter."""
    return np.linalg.eigvals(rates.linearised(rows)[1][..., :-1]).astype(complex)


def unstable_directions(rates: Field, rows: Array) -> NDArray[np.intp]:
    """Count the eigenvalues whose real part is positive by more than rounding."""
    spectrum = _eigenvalues(rates, rows)
    return (spectrum.real > _ROUNDING * np.abs(spectrum).max(axis=-1, keepdims=True)).sum(axis=-1)


def resolved_parts(rates: Field, curves: list[Array]) -> list[Array]:
    """Cut off each end of the curves at which rounding hides the sign of the least eigenvalue.

    That happens far beyond the reversal potentials, where a gate's rate grows exponentially. If it
    does so everywhere, as with a conservation law, nothing is cut.
    """
    parts = []
    for curve in curves:
        sizes = np.abs(_eigenvalues(rates, curve))
        kept = np.flatnonzero(sizes.min(axis=-1) > 10 * _ROUNDING * sizes.max(axis=-1))
        parts += [curve[kept[0] : kept[-1] + 1]] if len(kept) > 1 else []
    return parts or curves


def locate(path: Continuation, first: Array, last: Array) -> Iterator[tuple[Array, Bifurcation]]:
    """Yield the bifurcations between neighbouring points of a curve, in order, with their rows."""
    rates = path.rates
    chord = (last - first)[rates.columns] / path.units(first) ** 2
    tangents = [path.tangent(end) for end in (first, last)]
    turns_back = np.prod([tangent[-1] * (tangent @ chord) for tangent in tangents]) < 0
    while (count := unstable_directions(rates, first)) != unstable_directions(rates, last):
        before, after = first, last
        for _ in range(_HALVINGS):
            middle = path.midway(before, after)
            same = unstable_directions(rates, middle) == count
            before, after = (middle, after) if same else (before, middle)
        is_even = (unstable_directions(rates, after) - count) % 2 == 0
        yield after, _classified(path, after, is_even, turns_back)
        first = after


def _classified(path: Continuation, row: Array, is_even: bool, turns_back: bool) -> Bifurcation:
    rates = path.rates
    *values, varied = row[rates.columns].tolist()
    state = dict(zip(rates.coordinates[:-1], values, strict=True))
    critical = min(_eigenvalues(rates, row), key=lambda value: abs(value.real))
    if is_even and abs(critical.imag) > abs(critical.real):
        omega = float(abs(critical.imag))
        subcritical = _lyapunov_coefficient(rates, row, path.units(row), omega) > 0
        return Bifurcation("hopf", varied, state, 2 * np.pi / omega, subcritical)
    return Bifurcation("fold" if turns_back else "branch point", varied, state)


def _lyapunov_coefficient(rates: Field, row: Array, scales: Array, omega: float) -> float:
    """Return the first Lyapunov coefficient, of which only the sign is independent of the scales.

    It is ``Re p·[C(q,q,q̄) - 2 B(q, A⁻¹B(q,q̄)) + B(q̄, (2iω - A)⁻¹B(q,q))] / 2ω`` (Kuznetsov),
    where ``B`` and ``C`` are central differences of the exact Jacobian ``A``.
    """
    scales, h = scales[:-1], _DIFFERENCE

    def jacobian(shift: Array) -> Array:
        moved = rates.moved(row, row[rates.columns] + np.append(shift * scales, 0))
        return rates.linearised(moved)[1][:, :-1] * scales / scales[:, None]

    a = jacobian(0 * scales)
    spectrum, vectors = np.linalg.eig(a)
    mode = np.abs(spectrum - 1j * omega).argmin()
    q, p = vectors[:, mode], np.linalg.pinv(vectors)[mode]
    ahead, behind = ([jacobian(way * h * part) for part in (q.real, q.imag)] for way in (1, -1))
    b = (ahead[0] - behind[0] + 1j * (ahead[1] - behind[1])) / (2 * h)  # B(q, ·)
    c = (sum(ahead) + sum(behind) - 4 * a) / h**2  # C(q, q̄, ·)
    h11 = np.linalg.lstsq(a, b @ q.conj())[0]
    h20 = np.linalg.lstsq(2j * omega * np.eye(len(a)) - a, b @ q)[0]
    return float((p @ (c @ q - 2 * b @ h11 + b.conj() @ h20)).real / (2 * omega))
