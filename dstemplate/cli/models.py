"""The commands ``models``, ``simulate`` and ``export``."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

import dstemplate as dst
from dstemplate.cli import options
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError
from dstemplate.models import catalogue

#: The printed spike times fill about a line; ``--json`` has all.
_MOST_SPIKES_SHOWN = 12
#: A model with no total time runs for so many periods, enough to show that it repeats.
_DEFAULT_PERIODS = 10
#: A relative range under so many tolerances may be integration error, and has no crossings.
_FLAT_RANGE = 1e3


def models(
    values: Annotated[list[str] | None, Option("--set", hidden=True)] = None,
    voltage: Annotated[str | None, Option(hidden=True)] = None,
    as_json: options.Json = False,
) -> None:
    """List the library's models."""
    fields = ("name", "description", "source")
    rows = [{field: getattr(entry, field) for field in fields} for entry in catalogue().values()]
    if as_json:
        print_json({"models": rows})
    else:
        print_table("", fields[:2], [(row["name"], row["description"]) for row in rows])


def simulate(
    model: options.Model,
    setup: options.Setup,
    time: Annotated[float | None, Option(help="By default, the file's own total time.")] = None,
    tol: Annotated[float, Option(help="The integrator's tolerance.")] = 1e-8,
    threshold: Annotated[
        float | None, Option(help="Report upward crossings of this level, not spikes.")
    ] = None,
    engine: Literal["compiled", "vode"] = "compiled",
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Integrate a model, and report its voltage's range and spikes."""
    import numpy as np

    from dstemplate.rhythm.regeneration import variables_for_spikes
    from dstemplate.simulation.recording import Recording, record
    from dstemplate.system.voltage import leading_variable, voltages

    options.check_outputs(out)
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"--threshold must be a finite number, not {threshold}")
    system = setup.loaded(model)
    name = leading_variable(system)
    if time is None and system.duration is None:
        cycle = dst.limit_cycle(system.replace(voltage=name))
        time = _DEFAULT_PERIODS * cycle.period if cycle.period else cycle.end - cycle.start
    if any(path.suffix.lower() in options.FIGURES for path in out or ()):
        orbit = dst.simulate(system, time, tol=tol, engine=engine)
        recording = Recording(orbit, orbit.final, orbit)
    else:
        names = variables_for_spikes(system, name)
        recording = record(system, time, names, tol=tol, engine=engine, steps=bool(out))
    orbit = recording.orbit
    low, high = orbit.range(name)
    level = (low + high) / 2 if threshold is None else threshold
    if threshold is None and voltages(system):
        what, spikes = "Spikes", dst.rhythm.spikes(orbit, name).times
        if len(spikes):  # the level at which they are timed
            level = float(np.median(orbit.at(name, np.nextafter(spikes, -np.inf))))
    else:
        is_flat = threshold is None and high - low <= _FLAT_RANGE * tol * max(abs(low), abs(high))
        what = f"Rises through {level:.4g}"
        spikes = np.empty(0) if is_flat else orbit.crossings(name, level)
    files = options.save(recording.steps, out)
    if as_json:
        return print_json(
            {
                "voltage": name,
                "time": orbit.end,
                "final": recording.final,
                "range": [low, high],
                "threshold": level,
                "spike_times": spikes,
                "seconds": orbit.statistics["seconds"],
                "files": files,
            }
        )
    say(f"{system.name} ran from t = {orbit.start:g} to {orbit.end:g}.")
    say(f"{name} stayed between {low:.6g} and {high:.6g}, and ended at {orbit.final[name]:.6g}.")
    shown = ", ".join(f"{t:.6g}" for t in spikes[:_MOST_SPIKES_SHOWN])
    more = ", ..." if len(spikes) > _MOST_SPIKES_SHOWN else "."
    say(f"{what}: {len(spikes)}" + (f", at t = {shown}{more}" if len(spikes) else "."))
    return print_saved(files)


def export(
    model: options.Model,
    setup: options.Setup,
    out: Annotated[Path, Option(metavar="FILE", help="For XPPAUT (.ode) or LaTeX (.tex).")],
    template: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Write this template's hybrid instead.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a model, or its hybrid, as an XPPAUT file or as LaTeX."""
    options.check_outputs([out], (".ode", ".tex"))
    system = (setup.analysed if template else setup.loaded)(model)
    if options.is_file_of(out, system):
        raise InputError(f"--out {out} is the model itself; choose another name")
    files = options.save(dst.hybrid.build(system, template) if template else system, [out])
    return print_json({"files": files}) if as_json else print_saved(files)
