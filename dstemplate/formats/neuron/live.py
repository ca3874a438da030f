"""Taking a Snapshot of a live cell. This runs the cell, so it is done in a child process."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from neuron import h

from dstemplate.errors import InputError
from dstemplate.formats.neuron.declarations import Mechanism
from dstemplate.formats.neuron.morphology import Morphology
from dstemplate.formats.neuron.snapshot import Instance, Ion, Key, Probe, Snapshot

#: NEURON's own initial voltage in mV, and length of a run in ms. They say nothing of a model.
DEFAULT_VOLTAGE, _DEFAULT_STOP = -65.0, 5.0
#: In ms: the step of a probe, far below any time constant; the longest step between probes; and
#: the length of their run, for a model that gives none.
_PROBE_STEP, _LONGEST_STEP, _PROBED_TIME = 1e-7, 0.025, 500.0
#: A step is shortened by this factor, so that no probe falls on the round time of a stimulus.
_UNEVEN = 0.9937
#: That run takes so many steps times segments at most, which is about a second, and so many steps.
_PROBE_WORK, _MOST_STEPS = 4e5, 60_000
#: The rest of a longer run is left to NEURON's own loop, which takes so many in a few seconds.
_LATER_WORK = 4e6
#: The voltage has been set if one step moves it this many times as far as the two beside it, and by
#: so many mV more.
_SUDDEN, _LEAST_JUMP = 5, 1.0
#: So many probes are spread over the run, and so many more follow jumps of the third size in mV.
_EVEN_PROBES, _SPIKE_PROBES, _JUMP = 5, 6, 25.0
#: The bits of ``ion_style`` that compute a reversal potential at the start, and in each step.
_INITIALISED, _ADVANCED = 32, 64
#: A value that no quantity has, which is written through a POINTER to find its target.
_MARK = 1.234567e-77


def snapshot_of(first: Any, voltage: float | None, duration: float | None = None) -> Snapshot:
    """Read the cell of a segment.

    Args:
        voltage: The one that the cell was last initialised at, if that is known.
        duration: The length of its last run, if that is known.
    """
    h.CVode().active(0)
    h.ParallelContext().nthread(1)
    for name in dir(h):
        if name.startswith("usetable_"):
            setattr(h, name, 0)
    _initialise(voltage)
    return _Reader(first, duration).snapshot


class _Reader:
    def __init__(self, first: Any, duration: float | None) -> None:
        self._shape = shape = Morphology(first)
        stop = getattr(h, "tstop", _DEFAULT_STOP)
        duration = duration or (stop if 0 < stop != _DEFAULT_STOP else None)
        name = first.sec.name().rpartition(".")[0].partition("[")[0]
        name = name if name.isidentifier() else "NEURON cell"
        self.snapshot = Snapshot(name, shape.names, shape.couplings, h.dt, duration)
        self._readers: dict[Key, Callable[[], float]] = {}
        self._pointers: dict[Key, tuple[Any, str]] = {}
        for number, segment in enumerate(shape.segments):
            self._add_segment(number, segment)
        self._add_point_processes()
        self._follow_pointers()
        self.snapshot.values = self._values()
        self._amplitudes = {key for key in self._readers if key.name == "amp"}
        self._add_ions()
        try:
            self._probe()
        except RuntimeError:
            self.snapshot.warnings.append(
                f"NEURON's own run fails at t = {h.t:.4g} ms, so the equations that were read are "
                "checked against it only up to then"
            )

    def _add_segment(self, number: int, segment: Any) -> None:
        self._readers[Key(number, "", "area")] = segment.area
        self._readers[Key(number, "", "celsius")] = partial(getattr, h, "celsius")
        names = ["v", "cm", "diam"]
        for name in (each.name() for each in segment):
            if name.endswith("_ion"):
                ion = name.removesuffix("_ion")
                names += [f"{ion}i", f"{ion}o", f"e{ion}", f"i{ion}"]
            else:
                self._add_instance(Instance(name, number, name), segment, f"_{name}")
        self._readers |= {Key(number, "", name): partial(getattr, segment, name) for name in names}

    def _add_point_processes(self) -> None:
        places = [place for section in self._shape.sections for place in section.allseg()]
        found = {each.hname(): each for place in places for each in place.point_processes()}
        found = {name: each for name, each in found.items() if not _is_idle(each)}
        kinds, seen = Counter(name.partition("[")[0] for name in found), Counter[str]()
        targets = {c.syn().hname() for c in h.List("NetCon") if c.syn() and _is_live(c)}
        for name, process in found.items():
            mechanism, place = name.partition("[")[0], process.get_segment()
            owner = f"{mechanism}{seen[mechanism]}" if kinds[mechanism] > 1 else mechanism
            seen[mechanism] += 1
            shares = self._shape.shares(place)
            nearest = max(shares, key=shares.__getitem__)
            instance = Instance(mechanism, nearest, owner, shares, self._shape.is_end(place))
            own = self._add_instance(instance, process, "")
            if name in targets and (own.currents or own.writes):
                raise own.refusal(f"the events that a NetCon sends to {name}")

    def _add_instance(self, instance: Instance, holder: Any, suffix: str) -> Mechanism:
        mechanism = self._mechanism(instance)
        self.snapshot.instances.append(instance)
        for name in mechanism.variables:
            key, (base, _, index) = Key(instance.segment, instance.owner, name), name.partition("[")
            if name in mechanism.pointers:
                self._pointers[key] = holder, name + suffix
                continue
            places = [(holder, base + suffix), (h, f"{base}_{mechanism.name}")]
            if name in mechanism.writes and name not in mechanism.currents:
                places = [(self._shape.segments[instance.segment], name)]
            for source, attribute in places:
                if hasattr(source, attribute) and not _is_function(getattr(source, attribute)):
                    self._readers[key] = partial(_read, source, attribute, index)
                    break
        return mechanism

    def _mechanism(self, instance: Instance) -> Mechanism:
        if (name := instance.mechanism) not in self.snapshot.sources:
            types = h.MechanismType(int(instance.shares is not None))
            types.select(name)
            if not types.code():
                raise InputError(f"the mechanism {name} has no NMODL text, so it cannot be read")
            file = Path(types.file())
            text = types.code().replace("\r\n", "\n")
            self.snapshot.sources[name] = text, str(file) if file.exists() else file.name
        return self.snapshot.mechanism(name)

    def _add_ions(self) -> None:
        for number, segment in enumerate(self._shape.segments):
            for name in (each.name() for each in segment if each.is_ion()):
                style = int(h.ion_style(name, sec=segment.sec))
                ion = Ion(h.ion_charge(name), bool(style & _INITIALISED), bool(style & _ADVANCED))
                self.snapshot.ions[number, name.removesuffix("_ion")] = ion

    def _follow_pointers(self) -> None:
        """Write a mark through each POINTER, and look for the quantity that has it then."""
        olds = {}
        for key, (holder, name) in self._pointers.items():
            try:
                olds[key] = getattr(holder, name)
            except (AttributeError, RuntimeError, ValueError):  # It may also never be read.
                continue
        for number, key in enumerate(olds, 1):
            setattr(*self._pointers[key], number * _MARK)
        marked = {value: key for key, value in self._values().items()} if olds else {}
        for key in olds:
            if target := marked.get(getattr(*self._pointers[key])):
                self.snapshot.pointers[key] = target
        for key, old in olds.items():
            setattr(*self._pointers[key], old)

    def _values(self) -> dict[Key, float]:
        return {key: float(read()) for key, read in self._readers.items()}

    def _probe(self) -> None:
        """Run the cell, and now and then measure its rates by one very short step."""
        cell, size = self.snapshot, len(self._shape.segments)
        h.secondorder, h.dt = 0, _UNEVEN * min(cell.dt, _LONGEST_STEP)
        time = cell.duration or _PROBED_TIME
        self._watched_run(max(int(min(_MOST_STEPS, _PROBE_WORK / size, time / h.dt)), _EVEN_PROBES))
        if cell.duration is None or cell.duration - h.t < _EVEN_PROBES * h.dt:
            return
        if (cell.duration - h.t) / h.dt * size > _LATER_WORK:
            cell.warnings.append(
                f"the equations are checked against NEURON's run only up to t = {h.t:.3g} ms, so a "
                "later input from Vector.play or an event would be missed"
            )
            return
        solver = h.ParallelContext()
        solver.set_maxstep(cell.duration)
        for end in np.linspace(h.t, cell.duration, _EVEN_PROBES + 1)[1:]:
            solver.psolve(end - h.dt)
            self._measure()

    def _watched_run(self, steps: int) -> None:
        """Step as the model's own runs do, with further probes in its spikes."""
        soma, advance = self._shape.segments[0], getattr(h, "advance", h.fadvance)
        trace, last, extra, start = [soma.v], soma.v, 0, h.t
        for number in range(1, steps + 1):
            advance()
            trace.append(soma.v)
            has_jumped = abs(trace[-1] - last) > _JUMP and extra < _SPIKE_PROBES
            if has_jumped or number % (steps // _EVEN_PROBES) == 0 or self._is_retuned():
                self._measure()
                last, extra = trace[-1], extra + has_jumped
        change = np.abs(np.diff(trace))
        jumps = np.flatnonzero(change[1:-1] > _SUDDEN * (change[:-2] + change[2:]) + _LEAST_JUMP)
        if len(jumps) and all(
            own == "IClamp" or "Clamp" not in own for own in self.snapshot.sources
        ):
            self.snapshot.warnings.append(
                f"in NEURON the voltage jumps at t = {start + (jumps[0] + 2) * h.dt:.4g} ms; if an "
                "event sets it, the equations that were read lack that"
            )

    def _is_retuned(self) -> bool:
        """Test whether an electrode's amplitude has just left its first value, however briefly."""
        changed = [
            key for key in self._amplitudes if self._readers[key]() != self.snapshot.values[key]
        ]
        self._amplitudes -= set(changed)
        return bool(changed)

    def _measure(self) -> None:
        step, h.dt = h.dt, _PROBE_STEP
        h.fadvance()  # What lags a step behind catches up in these two.
        h.fadvance()
        time, before = h.t, self._values()
        h.fadvance()
        self.snapshot.probes.append(Probe(time, _PROBE_STEP, before, self._values()))
        h.dt = step


def _initialise(voltage: float | None) -> None:
    """Initialise as the model does: by its own ``init``, unless it used another voltage."""
    if hasattr(h, "stdinit") and voltage in (None, h.v_init):
        h.init()
    else:
        h.finitialize(DEFAULT_VOLTAGE if voltage is None else voltage)


def _is_idle(process: Any) -> bool:
    """Test for a VClamp that is never on, as panels leave behind. One that is on is refused."""
    return process.hname().startswith("VClamp[") and max(process.dur[k] for k in range(3)) <= 0


def _is_live(connection: Any) -> bool:
    return bool(connection.active()) and any(
        connection.weight[k] for k in range(int(connection.wcnt()))
    )


def _is_function(attribute: Any) -> bool:
    return not isinstance(attribute, float) and not hasattr(attribute, "__len__")


def _read(source: Any, attribute: str, index: str) -> float:
    found = getattr(source, attribute)
    return float(found[int(index[:-1])] if index else found)
