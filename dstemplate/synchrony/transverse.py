"""The variational equations of one mode of a network, about its synchronous state.

They are the tangent equations of the self-coupled cell, except that a perturbation of whatever a
synapse reads from the sender is multiplied by the mode's ratio ``r = μ / G``. A complex ratio
takes two perturbations, the real and the imaginary part.

A Heaviside synapse is the limit of a steep sigmoid. If the argument ``u`` of its switch moves at
``u'⁻`` before and ``u'⁺`` after, the ordinary saltation is weighted in the same way, and then
multiplied by ``ℓ (exp(z) - 1) / z``, where ``ℓ = ln(ρ) / (ρ - 1)``, ``ρ = u'⁺ / u'⁻``, and ``z``
is ``ℓ / u'⁻`` times the weighted jump of ``u'``. For a pair, that multiplies the perturbation of
the voltage by ``V'⁻ / V'⁺``.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dstemplate.errors import InputError
from dstemplate.simulation.discontinuities import switches_in
from dstemplate.simulation.tangent import perturbation, saltation_name, tangent_system
from dstemplate.synchrony.manifold import Manifold
from dstemplate.system.derivatives import Differential
from dstemplate.system.events import Event
from dstemplate.system.expressions import ONE, ZERO, Expr, call, called, symbol, total, where
from dstemplate.system.frozen import Frozen, per_structure
from dstemplate.system.system import System


class _Complex(NamedTuple):
    """A complex expression. An ``imag`` of 0 drops out of every formula."""

    real: Expr
    imag: Expr = ZERO

    def plus(self, other: _Complex) -> _Complex:
        return _Complex(self.real + other.real, self.imag + other.imag)

    def times(self, other: _Complex) -> _Complex:
        (a, b), (c, d) = self, other
        return _Complex(a * c - b * d, a * d + b * c)


def mode_system(synchronous: Manifold, ratios: Sequence[complex]) -> System:
    """A tangent System for ``propagate`` and ``growth_rates``, given each kind's ratio.

    For a complex mode its state is padded with zeros to twice the length, so that the real and
    the imaginary parts count as one perturbation.
    """
    system, is_complex = synchronous.system, bool(np.iscomplex(ratios).any())
    values = {**system.parameters, **system.initial}
    for current, ratio in zip(synchronous.sent, ratios, strict=True):
        parts = zip(_ratio(current, is_complex), (ratio.real, ratio.imag), strict=True)
        values |= {name.name: value for name, value in parts if name != ZERO}
    return _mode_system(system, Frozen(synchronous.sent), is_complex).set(values)


@per_structure
def _mode_system(system: System, sent: Mapping[str, tuple[str, ...]], is_complex: bool) -> System:
    _refuse_what_has_no_linearisation(system, [name for names in sent.values() for name in names])
    tangent = tangent_system(system, 1 + is_complex)
    definitions, parameters = dict(tangent.definitions), dict(tangent.parameters)
    for current, names in sent.items():
        ratio = _ratio(current, is_complex)
        parameters |= {part.name: 0 for part in ratio if part != ZERO}
        for name in names:
            parts = _parts(name, is_complex)
            weighted = ratio.times(_Complex(*(definitions.get(part, ZERO) for part in parts)))
            definitions |= dict(zip(parts, weighted, strict=False))
    events = {event.name: event for event in tangent.events}
    for switch in _sent_switches(system, [name for names in sent.values() for name in names]):
        name = saltation_name(switch)
        if name not in events or called(switch) != "heav" or switches_in(system, *switch.args):
            raise InputError(f"a synapse of {system.name} switches in a way with no one slope")
        events[name] = _weighted_jump(system, sent, switch, events[name], is_complex)
    padding = {f"{name} (padding)": ZERO for name in system.variables if is_complex}
    return tangent.replace(
        equations={**system.equations, **padding, **tangent.equations},
        parameters=parameters,
        definitions=definitions,
        events=tuple(events.values()),
    )


def _weighted_jump(
    system: System,
    sent: Mapping[str, tuple[str, ...]],
    switch: Expr,
    event: Event,
    is_complex: bool,
) -> Event:
    (u,), voltage = switch.args, str(system.voltage)
    speed = system.inline(Differential(system, {**system.equations, "t": 1})(u))
    below, above = _on_both_sides(system, speed, switch)
    rising = call("max", below + above, 0)
    before, after = where(rising, below, above), where(rising, above, below)

    extra = _Complex(ZERO)  # what the ratios add to the jump of V'
    for current in sent:
        closed, opened = _on_both_sides(system, symbol(current), switch)
        gain = system.derivative(system.equations[voltage], current)
        jump = where(rising, 1, -1) * gain * (opened - closed)
        extra = extra.plus(_ratio(current, is_complex).plus(_Complex(-ONE)).times(_Complex(jump)))
    ell = call("linoid", call("log", before / after))
    weighted = _Complex(after - before).plus(extra.times(_Complex(system.derivative(u, voltage))))
    factor = _mean_exponential(weighted.times(_Complex(ell / before))).times(_Complex(ell))

    resets = dict(event.resets)
    lead = _Complex(*(-resets[part] for part in _parts("t", is_complex)))
    for name in system.variables:
        parts = _parts(name, is_complex)
        change = _Complex(*(resets.get(part, symbol(part)) - symbol(part) for part in parts))
        change = change.plus(extra.times(lead)) if name == voltage else change
        moved = zip(parts, change.times(factor), strict=False)
        resets |= {part: symbol(part) + by for part, by in moved if by != ZERO}
    return dataclasses.replace(event, resets=resets)


def _on_both_sides(system: System, expr: Expr, switch: Expr) -> tuple[Expr, Expr]:
    written, node = system.inline(expr), system.inline(switch)
    return written.xreplace({node: ZERO}), written.xreplace({node: ONE})


def _mean_exponential(z: _Complex) -> _Complex:
    """``(exp(z) - 1) / z``, as the mean of ``exp(z s)`` over [0, 1]: there is no 0/0 in that."""
    if z.imag == ZERO:
        return _Complex(1 / call("linoid", -z.real))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    points = list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
    return _Complex(
        *(
            total([w * call("exp", s * z.real) * call(wave, s * z.imag) for s, w in points])
            for wave in ("cos", "sin")
        )
    )


def _ratio(current: str, is_complex: bool) -> _Complex:
    imag = symbol(f"imaginary ratio of {current}") if is_complex else ZERO
    return _Complex(symbol(f"ratio of {current}"), imag)


def _parts(name: str, is_complex: bool) -> list[str]:
    return [perturbation(name, k) for k in range(1 + is_complex)]


def _sent_switches(system: System, sent: Iterable[str]) -> list[Expr]:
    found = switches_in(system, *map(symbol, sent))
    return [switch for switch in found if system.depends_on(switch) & set(system.variables)]


def _refuse_what_has_no_linearisation(system: System, sent: Sequence[str]) -> None:
    instead = "; drift and synchronisation_zone still apply"
    if system.delays:
        raise InputError(f"{system.name} has a delay, so no finite set of perturbations{instead}")
    read = system.depends_on(*map(symbol, sent))
    for name in (name for event in system.events for name in event.resets if name in read):
        raise InputError(
            f"a synapse reads '{name}', which is reset, so the outcome depends on which cell "
            f"fires first{instead}"
        )
    for switch in switches_in(system, *system.equations.values()):
        if set(system.needed(switch)) & set(sent):
            raise InputError(f"a synapse of {system.name} switches on both its cells{instead}")
