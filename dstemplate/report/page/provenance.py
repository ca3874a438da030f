"""What is needed to repeat a run: its command line, the versions, and the checksums."""

from __future__ import annotations

import hashlib
import platform
import shlex
import warnings
from collections.abc import Iterator, Mapping

from dstemplate._version import VERSION
from dstemplate.errors import Error
from dstemplate.experiments.blockers import FACTOR, scale
from dstemplate.experiments.stimuli import STEP, step, unused_name
from dstemplate.explanation import Explanation
from dstemplate.formats.loading import as_given, file_of, is_script
from dstemplate.models import catalogue
from dstemplate.system.system import System
from dstemplate.templates.spike import action_potential


def command(result: Explanation, template_file: str) -> str | None:
    """Return the command that repeats this analysis; None if no file has these equations."""
    system, source = result.system, _source(result.system)
    if not source:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # they were shown at the first loading
            original = as_given(source)
    except Error:
        return None
    before = {**original.parameters, **original.initial}
    now = {**system.parameters, **system.initial}
    values = {name: now[name] for name in before if name in now and now[name] != before[name]}
    words = ["dstemplate", "explain", source, *["--run"] * is_script(source)]
    for name, value in values.items():
        words += ["--set", f"{name}={_number(value)}"]
    added = {name: value for name, value in system.parameters.items() if name not in before}
    try:
        words += _experiments(original.set(values), added, system)
    except Error:
        return None
    return shlex.join([*words, *_settings(result, template_file)])


def facts(result: Explanation) -> Iterator[tuple[str, str]]:
    """Yield labelled facts about the model and the software."""
    system = result.system
    yield "Version", f"dstemplate {VERSION} on Python {platform.python_version()}"
    yield "Thresholds", f"σ = {result.scales.sigma:g}, γ = {result.scales.gamma:g}"
    if file := file_of(system):
        yield f"SHA-256 of {file.name}", hashlib.sha256(file.read_bytes()).hexdigest()
    yield "Checksum of equations and values", system.checksum()


def _source(system: System) -> str | None:
    """Return the model's library name or its path, as a command would take it."""
    entry = catalogue().get(system.name)
    if entry and (str(entry.path) == system.path if system.path else entry.path.suffix == ".py"):
        return entry.name
    return f"./{system.path}" if system.path and system.path.startswith("-") else system.path


def _experiments(original: System, added: Mapping[str, float], goal: System) -> list[str]:
    """Return the options that add these parameters of steps and blockers, if they give the goal."""
    words, changed = [], original.replace(voltage=goal.voltage)
    while (name := unused_name(changed, STEP)) in added:
        given = [added[each] for each in (name, f"{name}_start", f"{name}_end") if each in added]
        words += ["--step", ":".join(map(_number, given))]
        changed = step(changed, *given)
    for name in (each.removesuffix(FACTOR) for each in added if each.endswith(FACTOR)):
        words += ["--scale", f"{name}={_number(added[name + FACTOR])}"]
        changed = scale(changed, {name: added[name + FACTOR]})
    if changed.structure != goal.structure:
        raise Error("no options give these equations")
    return words


def _settings(result: Explanation, template_file: str) -> Iterator[str]:
    match, template = result.match, result.match.template
    yield from ("--voltage", result.voltage)
    yield from ("--sigma", _number(match.sigma), "--gamma", _number(match.gamma))
    yield from ("--template", template.name if template == action_potential else template_file)
    default_roles = template.bind(match.orbit.system, orbit=match.orbit, partly=True)
    for role, name in match.roles.items():
        if isinstance(name, str) and str(default_roles.get(role)) != name:
            yield from ("--role", f"{role}={name}")


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
