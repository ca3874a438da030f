"""Parsing the statements of a file. Formulas stay text until every name is known."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dstemplate.errors import InputError, Location
from dstemplate.formats.limits import unsupported, warn
from dstemplate.formats.text import MOST_QUOTED
from dstemplate.formats.xppaut.preprocessor import Line
from dstemplate.formats.xppaut.spellings import name_quoter, with_names_joined
from dstemplate.formats.xppaut.syntax import NAME, NUMBER, QUOTE

DT = "dt(?!min|max)"  # the option for the time step, and not those that start like it

#: The left-hand sides, as patterns; the first that matches counts.
_FORMS = {
    kind: re.compile(rf"{pattern}\s*=(?P<formula>.*)", re.IGNORECASE | re.DOTALL)
    for kind, pattern in {
        "variable": rf"(?:d(?P<over_dt>{NAME})\s*/\s*d\w*|(?P<name>{NAME})\s*')",
        "start": rf"(?P<name>{NAME})\s*\(\s*0\s*\)",
        "map": rf"(?P<name>{NAME})\s*\(\s*t\s*\+\s*1\s*\)",
        "function": rf"(?P<name>{NAME})\s*\((?P<arguments>[^()=]*)\)",
        "derived": rf"!\s*(?P<name>{NAME})",
        "fixed": rf"(?P<name>{NAME})",
    }.items()
}
#: The unsupported keywords, by the first letters from which XPPAUT recognises them.
_UNSUPPORTED = {
    "ma": "Markov jump processes ('markov')",
    "so": "algebraic equations ('solv')",
    "ex": "compiled libraries ('export')",
    "gr": "groups ('group')",
    "ve": "vectors ('vector')",
    "va": "old-style declarations ('variables')",
    "v": "Volterra integral equations",
}
#: A space after the name, among a function's arguments, or before a negative start.
_MISREAD_SPACE = re.compile(r"[^\s=/'(]+(?:\s+[/'(]|\([^\s)]*\s|\(0\)\s*=\s+-)")
_SIGNED = re.compile(rf"[-+]?{NUMBER}")


class Declaration(NamedTuple):
    """A name as its author spelled it, its kind, and the text that defines it."""

    name: str
    kind: str
    text: str
    place: Location
    arguments: tuple[str, ...] = ()


@dataclass
class Declarations:
    """The contents of a file, in its order. Every key is in lower case.

    Attributes:
        quantities: The kinds ``parameter``, ``wiener``, ``derived``, ``variable`` and ``fixed``.
        functions: The kinds ``function``, ``table`` and ``special``.
        starts: Initial values: ``init``, ``start`` for ``x(0)=``, ``array`` for ``x[1..9](0)=``.
    """

    quantities: dict[str, Declaration] = field(default_factory=dict)
    functions: dict[str, Declaration] = field(default_factory=dict)
    outputs: dict[str, Declaration] = field(default_factory=dict)
    starts: list[Declaration] = field(default_factory=list)
    options: list[Declaration] = field(default_factory=list)
    sets: list[Declaration] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)

    def of_kind(self, *kinds: str) -> list[Declaration]:
        """List the quantities of some kinds, in the file's order."""
        return [entry for entry in self.quantities.values() if entry.kind in kinds]

    def option(self, prefix: str) -> Declaration | None:
        """Return the last setting of an option, which XPPAUT recognises by its first letters."""
        found = [entry for entry in self.options if re.match(prefix, entry.name, re.IGNORECASE)]
        return found[-1] if found else None

    def number(self, prefix: str, default: float) -> float:
        """Return the value of a numerical option."""
        entry = self.option(prefix)
        return leading_number(entry) if entry else default


def declarations(lines: list[Line]) -> Declarations:
    """Sort the lines of a file by what they declare."""
    found = Declarations()
    for line in lines:
        code, commented, _ = (part.strip() for part in line.text.partition("#"))
        if code.startswith("@"):
            if re.search(r"^\s+@|@[^\s,]|\s=|=\s", line.place.text.partition("#")[0].rstrip()):
                warn("these options count, though XPPAUT misses some for their spacing", line.place)
            found.options.extend(settings(line.text[1:], "option", line.place))
        elif re.search(r"\bint\s*[\[{]", code, re.IGNORECASE):
            raise unsupported("Volterra integral equations", line.place)
        elif re.match(r"0\s*=", code):
            raise unsupported("algebraic equations ('0=')", line.place)
        elif not _read_definition(found, code, line):
            _read_command(found, code, line.place)
        elif commented:
            warn("the comment is ignored; XPPAUT takes none after a formula", line.place)
    _respell_formulas(found)
    _declare_parameters_in_comments(found, lines)
    _zero_parameters_given_by_name(found)
    return found


def settings(text: str, kind: str, place: Location) -> Iterator[Declaration]:
    """Yield each ``name=value`` in a list of options, and skip any other text."""
    for name, value in re.findall(r"(?<!\w)(\w+)\s*=\s*([^\s,;{}]+)", text):
        yield Declaration(name, kind, value, place)


def leading_number(entry: Declaration) -> float:
    """Parse the number that the text starts with. XPPAUT reads no further, so ``1/3`` is 1."""
    found = _SIGNED.match(entry.text)
    if found is None or not math.isfinite(float(found[0])):
        hint = "; for a formula write !name=formula" if entry.kind == "parameter" else ""
        raise InputError(f"'{entry.name}' needs a number, not '{entry.text}'{hint}", entry.place)
    if found[0] != entry.text:
        warn(f"as in XPPAUT, {entry.name}={entry.text} is read as {found[0]}", entry.place)
    return float(found[0])


def _read_definition(found: Declarations, code: str, line: Line) -> bool:
    """Record a statement of the form ``left=formula``, and return whether it was one."""
    matches = (
        (kind, form) for kind, pattern in _FORMS.items() if (form := pattern.fullmatch(code))
    )
    kind, form = next(matches, ("", None))
    if form is None:
        return False
    entry = Declaration(form["name"] or form["over_dt"], kind, form["formula"].strip(), line.place)
    if _MISREAD_SPACE.match(code):
        warn("a stray space is ignored; XPPAUT would misread this line", line.place)
    if kind == "map":
        raise unsupported("maps (difference equations)", line.place)
    if kind == "start":
        found.starts.append(entry._replace(kind="array") if line.is_array else entry)
    elif kind == "function":
        arguments = tuple(argument.strip().lower() for argument in form["arguments"].split(","))
        if not all(re.fullmatch(NAME, argument) for argument in arguments):
            raise InputError(f"the arguments of '{entry.name}' must be names", line.place)
        _declare(found.functions, entry._replace(arguments=arguments))
    else:
        _declare(found.quantities, entry)
    return True


def _read_command(found: Declarations, code: str, place: Location) -> None:
    """Record a statement that starts with a keyword, such as ``par`` or ``init``."""
    word, rest = (*code.split(None, 1), "")[:2]
    word = word.lower()
    if re.search(r"[=/'(]", word):
        message = "cannot read this line; expected x'=..., dx/dt=..., x(0)=..., f(x)=... or a=..."
        raise InputError(message, place)
    if refused := _UNSUPPORTED.get(word[:2]) or _UNSUPPORTED.get(word[0]):
        raise unsupported(refused, place)
    if word[0] in "pnw":
        for entry in _assignments(rest, "wiener" if word[0] == "w" else "parameter", place):
            _declare(found.quantities, entry)
    elif word[0] == "i":
        found.starts.extend(_assignments(rest.replace("(0)", ""), "init", place))
    elif word[0] == "g":
        found.globals.append(Declaration(f"global {len(found.globals) + 1}", "global", rest, place))
    elif word[0] == "b":
        _skip_boundary_condition(rest, place)
    elif word[:2] == "au":
        name, _, formula = (part.strip() for part in rest.partition("="))
        found.outputs[name.lower()] = Declaration(name, "aux", formula or name, place)
    elif word[:2] in ("se", "ta", "sp"):
        kind = {"se": "set", "ta": "table", "sp": "special"}[word[:2]]
        name, text = (*re.split(r"[\s={]+", rest, maxsplit=1), "")[:2]
        if kind == "set":
            found.sets.append(Declaration(name, kind, text, place))
        else:
            _declare(found.functions, Declaration(name, kind, text, place))
    elif word[:2] == "op":
        warn("a file of options is not read; put what bears on the run on an '@' line", place)
    elif word[:2] != "on" and word != "end":
        warn(f"'{word}' is no keyword, so the line is ignored, as in XPPAUT", place)


def _assignments(text: str, kind: str, place: Location) -> Iterator[Declaration]:
    """Yield each ``name=value``, or ``name`` for 0, in a list separated by commas or spaces."""
    text = " ".join(text.partition("%")[0].split())
    cleaned = re.sub(r"(?<==[-+]) ", "", re.sub(r" ?= ?", "=", text))
    if cleaned != text or re.search(r", ?,|;", text):
        warn("stray spaces or separators are ignored; XPPAUT 6 would misread this line", place)
    for item in filter(None, re.split(r"[ ,;]", cleaned)):
        name, equals, value = item.partition("=")
        if re.fullmatch(NAME, name) and (equals or not name[0].isdigit()):
            yield Declaration(name, kind, value if equals else "0", place)
        elif kind == "init" or not name or _SIGNED.match(name):
            hint = "; decimals take a point" if name[:1].isdigit() else ""
            raise InputError(f"expected name=value, not '{item[:MOST_QUOTED]}'{hint}", place)
        elif kind == "parameter" and _is_odd_name(name) and _SIGNED.match(value):
            yield Declaration(name, kind, value, place)
        else:
            _warn_of_no_name(name, item, place)


def _is_odd_name(name: str) -> bool:
    """Test whether a name has operators in it, as ``a/b`` has."""
    return name[:1].isalpha() and not re.fullmatch(NAME, name)


def _warn_of_no_name(name: str, item: str, place: Location) -> None:
    warn(f"'{name}' is no name, so as in XPPAUT '{item}' has no effect", place)


def _respell_formulas(found: Declarations) -> None:
    """Make single words of the names in formulas, and drop each odd name that none of them uses."""
    odd = {key: entry for key, entry in found.quantities.items() if _is_odd_name(key)}
    quoted, known, used = name_quoter(odd), {*found.quantities, *found.functions}, set()

    def respelled(entry: Declaration) -> Declaration:
        if entry.kind in ("parameter", "wiener", "init", "special"):
            return entry
        text = entry.text
        if entry.kind not in ("table", "global"):  # in these, spaces also separate the parts
            text = with_names_joined(text, known, entry.place)
        if entry.kind != "table" or text.startswith("%"):
            text = quoted(text)
        used.update(text.lower().split(QUOTE)[1::2])
        return entry._replace(text=text)

    for group in (found.quantities, found.functions, found.outputs):
        group.update({key: respelled(entry) for key, entry in group.items()})
    for entries in (found.starts, found.globals):
        entries[:] = map(respelled, entries)
    for key, entry in odd.items():
        if key in used:
            warn(f"as in XPPAUT, '{entry.name}' is one name wherever a formula has it", entry.place)
        else:
            _warn_of_no_name(entry.name, f"{entry.name}={entry.text}", entry.place)
            del found.quantities[key]


def _declare_parameters_in_comments(found: Declarations, lines: list[Line]) -> None:
    """Declare the ``b`` of ``par a=1 # b=2`` as XPPAUT does, if it is used and not declared."""
    hidden = [
        entry
        for line in lines
        if re.match(r"[pn]\w*\s+[^=\s].*#", line.text, re.IGNORECASE)
        for entry in settings(line.text.partition("#")[2], "parameter", line.place)
        if _SIGNED.match(entry.text)
    ]
    formulas = (
        entry.text
        for group in (found.quantities, found.functions, found.outputs)
        for entry in group.values()
    )
    used = set(re.findall(NAME, " ".join(formulas).lower())) if hidden else set()
    used -= {"t", *found.functions, *(a for f in found.functions.values() for a in f.arguments)}
    for entry in hidden:
        if entry.name.lower() in used and entry.name.lower() not in found.quantities:
            warn(f"as in XPPAUT, '{entry.name}' is declared although it follows '#'", entry.place)
            _declare(found.quantities, entry)


def _zero_parameters_given_by_name(found: Declarations) -> None:
    """Read ``par a=b`` as ``a=0``, as XPPAUT does. With no such ``b``, it stays an error."""
    for entry in found.of_kind("parameter"):
        first = None if _SIGNED.match(entry.text) else re.search(NAME, entry.text.lower())
        if first and (first[0] in found.quantities or first[0] == "pi"):
            written = f"{entry.name}={entry.text}"
            warn(f"as in XPPAUT, {written} is read as 0; did you mean !{written}?", entry.place)
            found.quantities[entry.name.lower()] = entry._replace(text="0")


def _skip_boundary_condition(condition: str, place: Location) -> None:
    """Skip ``x-x'``, which only helps XPPAUT to find a cycle, and refuse any other condition."""
    if not re.fullmatch(rf"({NAME})'?-\1'?", "".join(condition.lower().split())):
        raise unsupported("boundary value problems ('bdry')", place)
    warn("this periodic boundary condition ('bdry') has no bearing on a run and is ignored", place)


def _declare(names: dict[str, Declaration], entry: Declaration) -> None:
    if entry.name.lower() == "t":
        raise InputError(f"'{entry.name}' is time in XPPAUT, in either letter case", entry.place)
    first = names.setdefault(entry.name.lower(), entry)
    if first is entry or _is_odd_name(entry.name):  # as a rule, nothing uses such a name
        return
    message = f"'{entry.name}' is defined twice, first as '{first.name}' on line {first.place.line}"
    if (first.kind, first.text, first.arguments) != (entry.kind, entry.text, entry.arguments):
        raise InputError(message, entry.place)
    warn(message, entry.place)
