"""The units in which a Brian2 model's quantities are given, in place of Brian2's SI units.

Formulas are evaluated in one coherent set of units, so that they hold as their author wrote them:
ms, mV, pA, mM and a length of 10 µm. That set includes nS and pF, and also µA/cm², mS/cm² and
µF/cm². A quantity whose usual unit is not in it, such as an area in µm², brings a factor with it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from brian2 import units as si

from dstemplate.system.expressions import Expr, number, symbol

#: Converted values are rounded to so many digits, so that -65 mV is not -65.00000000000001.
_DIGITS = 15
#: Each base unit's power of ten in SI, and the coherent unit of length's.
_BASES = {"pA": -12, "mV": -3, "mM": 0, "um": -6, "K": 0, "cd": 0, "ms": -3}
_COHERENT_LENGTH = -5
#: The usual units that are not written as a product of those, with their powers of ten in SI.
_USUAL = {
    unit.dim: (label, power)
    for unit, label, power in (
        (si.siemens, "nS", -9),
        (si.farad, "pF", -12),
        (si.ohm, "MOhm", 6),
        (si.amp / si.metre**2, "uA/cm2", -2),
        (si.siemens / si.metre**2, "mS/cm2", 1),
        (si.farad / si.metre**2, "uF/cm2", -2),
        (si.ohm * si.metre**2, "kOhm*cm2", -1),
        (si.ohm * si.metre, "Ohm*cm", -2),
        (si.coulomb / si.mole, "C/mol", 0),
        (si.joule / si.mole / si.kelvin, "J/(mol*K)", 0),
    )
}


class Unit(NamedTuple):
    """The unit for one physical dimension.

    Attributes:
        power, coherent_power: The powers of ten in SI of this unit and of the coherent one.
    """

    label: str
    power: float
    coherent_power: float

    def from_si(self, value: float) -> float:
        """Convert a value from SI to this unit."""
        return _shifted(value, -self.power)

    def coherent(self, value: float) -> float:
        """Convert a value from SI to the coherent unit."""
        return _shifted(value, -self.coherent_power)

    @property
    def size(self) -> Expr:
        """This unit, in coherent units."""
        return number(_shifted(1, self.power - self.coherent_power))

    def quantity(self, name: str) -> Expr:
        """Return the coherent value of a quantity that is kept in this unit."""
        return symbol(name) * self.size


def unit_of(dimension: Any) -> Unit:
    """Return the unit for one of Brian2's dimensions."""
    metre, kilogram, second, ampere, kelvin, mole, candela = map(
        dimension.get_dimension, ("m", "kg", "s", "A", "K", "mol", "cd")
    )
    length = metre - 2 * kilogram + 3 * mole
    powers = (ampere + kilogram, kilogram, mole, length, kelvin, candela, second + 3 * kilogram)
    exponents = dict(zip(_BASES, powers, strict=True))
    power = sum(_BASES[base] * exponent for base, exponent in exponents.items())
    coherent_power = power + (_COHERENT_LENGTH - _BASES["um"]) * length
    label, power = _USUAL.get(dimension, (_label(exponents), power))
    return Unit(label, power, coherent_power)


def _label(exponents: dict[str, float]) -> str:
    def factors(sign: int) -> list[str]:
        sizes = {base: sign * k for base, k in exponents.items() if sign * k > 0}
        return [base if k == 1 else f"{base}{k:g}" for base, k in sizes.items()]

    above, below = "*".join(factors(1)), "*".join(factors(-1))
    if not below:
        return above
    return f"{above or 1}/({below})" if "*" in below else f"{above or 1}/{below}"


def _shifted(value: float, power: float) -> float:
    return float(f"{float(value) * 10.0**power:.{_DIGITS}g}")
