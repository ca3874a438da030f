"""The constants of an NMODL ``UNITS`` block, such as ``F = (faraday) (kilocoulombs)``."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

#: The exact values of the SI since 2019, which NEURON uses too.
_AVOGADRO, _CHARGE, _BOLTZMANN = 6.02214076e23, 1.602176634e-19, 1.380649e-23
FARADAY, GAS_CONSTANT = _AVOGADRO * _CHARGE, _AVOGADRO * _BOLTZMANN

_SI = "coulomb coul joule degC degK kelvin K volt amp sec second meter m siemens mho ohm farad"
#: In NEURON's table of units, a mole is Avogadro's number.
_VALUES = dict.fromkeys(_SI.split(), 1.0) | {
    **dict.fromkeys(("mole", "avogadro"), _AVOGADRO),
    **dict.fromkeys(("k", "boltzmann"), _BOLTZMANN),
    **dict.fromkeys(("R", "gasconstant"), GAS_CONSTANT),
    **{"faraday": FARADAY, "e": _CHARGE, "pi": math.pi},
    **{"liter": 1e-3, "cm": 1e-2, "micron": 1e-6, "ms": 1e-3},
}
_PREFIXES = {"": 1, "mega": 1e6, "kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_TOKEN = re.compile(r"([\d.]+(?:[eE][-+]?\d+)?)|([A-Za-z]+)\^?(\d?)|/")


def in_si(unit: str, own: Mapping[str, float]) -> float:
    """Return the size of a unit, given those of the file's own units. It is NaN if not known."""
    size, sign, known = 1.0, 1, _VALUES | dict(own)
    for token in _TOKEN.finditer(unit):
        digits, word, exponent = token.groups()
        if not (digits or word):
            sign = -1  # All that follows a slash divides.
        else:
            size *= (float(digits) if digits else _word(word, known)) ** (sign * int(exponent or 1))
    return size


def _word(word: str, known: Mapping[str, float]) -> float:
    for prefix, factor in _PREFIXES.items():
        rest = word.removeprefix(prefix)
        for name in (rest, rest.removesuffix("s")) if word.startswith(prefix) else ():
            if name in known or not name:
                return factor * known.get(name, 1)
    return math.nan
