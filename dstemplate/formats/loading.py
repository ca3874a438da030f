"""Loading a System from a library name, a file, XPPAUT text or a PyDSTool object."""

from __future__ import annotations

import os
import re
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from dstemplate import hooks
from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.text import read_text, unix_lines
from dstemplate.formats.xppaut.reader import read_xppaut
from dstemplate.models import Entry, catalogue
from dstemplate.system.repair import repaired
from dstemplate.system.system import System

_FORMATS = "XPPAUT (.ode), NeuroML 2 (.nml), CellML (.cellml), Myokit (.mmt) and NEURON scripts"
#: The package of each simulator's classes, and the package here that has their ``read_object``.
_SIMULATORS = {"nrn": "neuron", "brian2": "brian2", "myokit": "myokit"}
_SCRIPTS = (".hoc", ".oc", ".ses", ".py")
_scripts_read: dict[str, System] = {}
_OTHER_LANGUAGES = {
    ".ipynb": "a notebook",
    ".m": "a MATLAB script",
    ".mod": "a NEURON mechanism",
    ".set": "a saved XPPAUT session",
    ".dif": "a map (difference equations)",
    ".dis": "a map (difference equations)",
}


def load(model: object, /, *, voltage: str | None = None, run: bool = False) -> System:
    """Read a model, and repair its removable singularities.

    Args:
        model: The name of a library model; the path of an XPPAUT, NeuroML 2, CellML or Myokit
            file; a NEURON section, a Brian2 group, a Myokit model or a PyDSTool Generator; or a
            System. ``FILE#id`` chooses one cell of a NeuroML file.
        voltage: The variable to analyse; by default it is found from the equations.
        run: Whether a NEURON script, in hoc or Python, may be run to build its cell.
    """
    system = _from_script(model) if run and is_script(model) else _read(model)
    if voltage is None:
        return system
    return system.replace(voltage=system.resolve(voltage, system.variables, "variable"))


def loads(text: str, name: str = "model") -> System:
    """Read XPPAUT text, and give the System this ``name``.

    The text may be a model, or a part of one, such as a synapse with no variables.
    """
    return read_xppaut(unix_lines(text), name)


def is_script(model: object) -> bool:
    """Test whether a model is the path of a program, which has to be run to be read."""
    return isinstance(model, str | os.PathLike) and Path(model).suffix.lower() in _SCRIPTS


def file_of(system: System) -> Path | None:
    """Return the file that a model was read from, without any ``#id``, if it exists."""
    paths = (system.path, system.path.rpartition("#")[0]) if system.path else ()
    return next((Path(path) for path in paths if Path(path).is_file()), None)


def as_given(source: str) -> System:
    """Read a model again, as ``load`` gave it. A script is not run for this, but remembered."""
    return _scripts_read.get(source) or load(source)


def _from_script(model: Any) -> System:
    path = Path(os.path.expanduser(model))  # noqa: PTH111 (never raises)
    read_text(path)
    _require("neuron", "neuron", Location(str(path)))
    from dstemplate.formats.neuron.scripts import read_script

    _scripts_read[str(path)] = system = repaired(read_script(path))
    return system


def _read(model: object) -> System:
    if isinstance(model, System):
        return repaired(model)
    if isinstance(model, str) and not os.path.isfile(model):  # noqa: PTH113 (never raises)
        if model.lower() in catalogue():
            return _from_library(catalogue()[model.lower()])
        if "\n" in model:
            raise InputError("load takes a name or a path; for the text of a model use loads")
        if re.fullmatch(r"[\w -]*", model) and not os.path.lexists(model):
            hint = did_you_mean(model, [*catalogue(), *map(str, Path().glob("*.ode"))])
            hint = hint or " 'dstemplate models' lists the library."
            raise InputError(f"there is no file or library model '{model}'.{hint}")
    if isinstance(model, str | os.PathLike):
        return _from_file(Path(os.path.expanduser(model)))  # noqa: PTH111 (never raises)
    return repaired(_from_object(model))


def _from_object(model: object) -> System:
    """Read another simulator's live model. It is known by its class, so nothing is imported."""
    first = model[0] if isinstance(model, tuple) and model else model  # Myokit's (model, protocol)
    packages = {kind.__module__.partition(".")[0] for kind in type(first).__mro__}
    for package in packages & _SIMULATORS.keys():
        reader = import_module(f"dstemplate.formats.{_SIMULATORS[package]}.reader")
        return cast(System, reader.read_object(model))
    return cast(System, hooks.from_pydstool(model))


def _from_library(entry: Entry) -> System:
    if entry.path.suffix == ".ode":
        return _from_file(entry.path)
    system: System = import_module(f"dstemplate.models.{entry.path.stem}").build()
    return repaired(system.replace(name=entry.name, description=entry.description))


def _from_file(path: Path) -> System:
    file, _, cell = str(path).rpartition("#")
    if os.path.isfile(file) and not os.path.lexists(path):  # noqa: PTH113 (never raises)
        if _xml_root(read_text(file)) not in ("neuroml", "Lems"):
            raise InputError("only a NeuroML file has cells to choose with '#'", Location(file))
        from dstemplate.formats.neuroml.reader import read_neuroml

        return repaired(read_neuroml(Path(file), cell)).replace(path=str(path))
    text, suffix, place = read_text(path), path.suffix.lower(), Location(str(path))
    if is_script(path):
        raise InputError(
            f"this is {'a Python' if suffix == '.py' else 'a NEURON'} script, which can do "
            "anything that you can, so it is run only if you ask. If it builds a NEURON cell and "
            "you trust it, add --run, or in Python use dstemplate.load(path, run=True)",
            place,
        )
    root = _xml_root(text)
    if root in ("neuroml", "Lems") or (root is None and suffix == ".nml"):
        from dstemplate.formats.neuroml.reader import read_neuroml

        return repaired(read_neuroml(path))
    if root == "model" or (root is None and suffix == ".cellml"):
        _require("libcellml", "cellml", place)
        from dstemplate.formats.cellml.reader import read_cellml

        return repaired(read_cellml(path))
    if root is None and suffix == ".mmt":
        _require("myokit", "myokit", place)
        from dstemplate.formats.myokit.reader import read_myokit

        return repaired(read_myokit(path))
    if root == "html":
        raise InputError("this is a web page; download the raw model file", place)
    if text.startswith("{\\rtf"):
        raise InputError("this is rich text; save the model as plain text", place)
    if root or suffix in _OTHER_LANGUAGES:
        what = f"XML with the root <{root}>" if root else _OTHER_LANGUAGES[suffix]
        raise InputError(f"this is {what}; the formats read are {_FORMATS}", place)
    system = read_xppaut(text, path.stem, path)
    if not system.equations:
        raise InputError("there is no differential equation, such as v'=...", place)
    return system


def _require(module: str, extra: str, place: Location) -> None:
    """Import the optional library that a format needs, or say how to install it."""
    if module == "neuron":  # It would otherwise warn of a missing screen.
        os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    try:
        import_module(module)
    except ImportError as error:
        raise InputError(
            f"this format needs the '{extra}' extra, dstemplate[{extra}] ({error}). "
            f"In the project's folder, run: pip install '.[{extra}]'",
            place,
        ) from None


def _xml_root(text: str) -> str | None:
    """Return the tag of the first element outside comments, if the text is XML."""
    tags = re.finditer(r"<!--.*?(?:-->|\Z)|<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", text, re.DOTALL)
    return next((tag[1] for tag in tags if tag[1]), None) if text.lstrip().startswith("<") else None
