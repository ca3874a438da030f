"""The options that commands share, and the parsing of their values."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import dstemplate as dst
from dstemplate.errors import InputError
from dstemplate.progress import notice

if TYPE_CHECKING:
    from dstemplate.system.system import System

Model = Annotated[
    str,
    Argument(metavar="MODEL", help="A library name, a model file, or with --run a NEURON script."),
]
Values = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="A parameter or a starting value; repeatable."),
]
Preset = Annotated[str | None, Option(metavar="NAME", help="One of the file's named sets.")]
Voltage = Annotated[str | None, Option(metavar="NAME", help="The variable to analyse.")]
Steps = Annotated[
    list[str] | None,
    Option(metavar="AMPLITUDE[:START:END]", help="Inject a current; repeatable."),
]
Factors = Annotated[
    list[str] | None,
    Option(metavar="NAME=FACTOR", help="Multiply a parameter or a current; repeatable."),
]
Blocked = Annotated[list[str] | None, Option(metavar="NAME", help="Remove a current; repeatable.")]
Run = Annotated[bool, Option("--run", help="Run MODEL, a NEURON script, to build its cell.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Sigma = Annotated[float, Option(help="An input is active if above the largest / sigma.")]
Gamma = Annotated[float, Option(help="The time-scale ratio that makes an input fast or slow.")]
Roles = Annotated[
    list[str] | None,
    Option("--role", metavar="ROLE=NAME", help="The name bound to a template role; repeatable."),
]
TemplateName = Annotated[str, Option(metavar="NAME|FILE", help="A shipped template, or a file.")]
Budget = Annotated[float, Option(metavar="SECONDS", help="The time allowed for inference.")]
Workers = Annotated[int | None, Option(metavar="N", help="Processes; by default one per core.")]
Outputs = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A table (.csv) or a figure (.png, .svg, .pdf); repeatable."),
]

FIGURES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Setup:
    """The options that prepare a model, which every command that loads one has."""

    values: Values = None
    preset: Preset = None
    voltage: Voltage = None
    step: Steps = None
    scale: Factors = None
    block: Blocked = None
    run: Run = False

    def loaded(self, model: str) -> System:
        """Load the model, and apply a preset, single values, steps and blockers, in that order."""
        values = _named_numbers(self.values, "--set", "VALUE")
        factors = _named_numbers(self.scale, "--scale", "FACTOR")
        steps = [_step(text) for text in self.step or ()]
        system, preset = dst.load(model, voltage=self.voltage, run=self.run), self.preset
        if preset is not None and not system.presets:
            raise InputError(f"--preset {preset}: {system.name} has no named sets")
        if preset is not None:
            system = system.set(system.presets[system.resolve(preset, system.presets, "preset")])
        system = system.set(values)
        for step in steps:
            system = dst.experiments.step(system, *step)
        system = dst.experiments.scale(system, factors) if factors else system
        return dst.experiments.block(system, *self.block) if self.block else system

    def analysed(self, model: str, choose: bool = True) -> System:
        """Load the model for analysis, with depolarisation positive.

        With ``choose``, a compartment that spikes is taken as the voltage if the first is silent.
        """
        from dstemplate.rhythm.voltage_choice import with_spiking_compartment
        from dstemplate.system.polarity import normalise_voltage_sign

        system = self.loaded(model)
        if (normalised := normalise_voltage_sign(system)) is not system:
            notice(f"{system.name} counts depolarisation as negative, so its voltages are negated.")
        chosen = with_spiking_compartment(normalised) if choose else normalised
        if chosen is not normalised:
            name = chosen.voltage
            notice(f"{name} spikes, so it is taken as the voltage; --voltage chooses another.")
        return chosen


def with_setup(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of a Setup, in the place of its argument ``setup``."""
    own, shared = (inspect.signature(each, eval_str=True).parameters for each in (command, Setup))
    parameters = [each for each in (*own.values(), *shared.values()) if each.name != "setup"]

    def wrapped(**given: Any) -> None:
        setup = Setup(**{name: given.pop(name) for name in shared})
        command(**given, setup=setup)

    wrapped.__name__, wrapped.__doc__ = command.__name__, command.__doc__
    wrapped.__annotations__ = {each.name: each.annotation for each in parameters}
    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return wrapped


def assignments(texts: list[str] | None, option: str, form: str = "VALUE") -> dict[str, str]:
    """Parse each ``NAME=...`` of a repeated option."""
    parsed = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"{option} takes NAME={form}, not '{text}'")
        if name in parsed:
            raise InputError(f"{option} names '{name}' twice")
        parsed[name] = value
    return parsed


def ranges(texts: list[str] | None, option: str, form: str) -> dict[str, tuple[float, ...]]:
    """Parse each ``NAME=LO:HI`` of a repeated option, with as many numbers as ``form`` has."""
    parsed = {}
    for name, text in assignments(texts, option, form).items():
        if text.count(":") != form.count(":"):
            raise InputError(f"{option} takes NAME={form}, not '{name}={text}'")
        parsed[name] = numbers(text, option, form)
    return parsed


def numbers(text: str, option: str, form: str) -> tuple[float, ...]:
    """Parse numbers between colons, as many as ``form`` has."""
    if text.count(":") != form.count(":"):
        raise InputError(f"{option} takes {form}, not '{text}'")
    return tuple(_number(part, option) for part in text.split(":"))


def check_outputs(paths: list[Path] | None, suffixes: tuple[str, ...] = (".csv", *FIGURES)) -> None:
    """Refuse an output file of an unknown kind, before any work is done."""
    for path in paths or ():
        if path.suffix.lower() not in suffixes:
            raise InputError(f"--out {path}: the name must end in {', '.join(suffixes)}")


def is_file_of(path: Path, system: System) -> bool:
    """Test whether writing to a path would replace a model's own file."""
    from dstemplate.formats.loading import file_of

    return path.exists() and (file := file_of(system)) is not None and path.samefile(file)


def save(result: object, paths: list[Path] | None) -> list[str]:
    """Write a result as a table or a figure, by each path's suffix."""
    for path in paths or ():
        if path.suffix.lower() in FIGURES:
            from dstemplate.report.plots import save_plot

            save_plot(result, path)
        else:
            dst.export(result, path)
    return [str(path) for path in paths or ()]


def _named_numbers(texts: list[str] | None, option: str, form: str) -> dict[str, float]:
    return {name: _number(x, option) for name, x in assignments(texts, option, form).items()}


def _step(text: str) -> tuple[float, ...]:
    return (
        numbers(text, "--step", "AMPLITUDE[:START:END]")
        if ":" in text
        else (_number(text, "--step"),)
    )


def _number(text: str, option: str) -> float:
    try:
        value = float(text.replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{option} needs a number such as -0.5 or 1e3, not '{text}'")
    return value
