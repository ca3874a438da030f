"""``bifurcation_diagram``: equilibria, limit cycles and other attractors against a parameter."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dstemplate import hooks
from dstemplate.geometry.autonomous import autonomous
from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.branches import Equilibria, resolve_against
from dstemplate.geometry.cycle_branches import CycleBranch
from dstemplate.geometry.exploration import Exploration
from dstemplate.geometry.fields import checked_span
from dstemplate.geometry.scans import Attractor
from dstemplate.system.system import System, check_system

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class BifurcationDiagram(Equilibria):
    """The equilibria, limit cycles and other attractors of a model as one quantity is varied.

    ``print`` describes it in sentences. ``bifurcations`` are those of the equilibria alone.

    Attributes:
        points: The bifurcations of both equilibria and cycles, in the order of rising ``value``.
        cycles: The branches of limit cycles.
        simulated: The attractors that simulations found and no branch holds, such as long bursts.
        notes: A sentence on each assumption, and on each part that could not be computed.
    """

    points: tuple[Bifurcation, ...] = ()
    cycles: tuple[CycleBranch, ...] = ()
    simulated: tuple[Attractor, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        found = ", ".join(f"{n} {kind}" for kind, n in Counter(p.kind for p in self.points).items())
        what = f"{type(self).__name__} of {self.system.name} against {self.against}"
        return f"<{what}: {found or 'no bifurcation'}>"

    def __str__(self) -> str:
        return hooks.text_summary(self)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each equilibrium, cycle and simulated attractor, with the voltage's range."""
        import pandas

        voltage, rows = self.variables[0], []
        columns = ["solution", "branch", "value", "least", "greatest", "period", "stable"]
        for *state, value, index, stable, kind in super().to_pandas().itertuples(index=False):
            rows.append(("equilibrium", index, value, *state[:1] * 2, None, stable, kind))
        for index, branch in enumerate(self.cycles, len(self.branches)):
            stable, kinds = branch.stable, branch.kinds
            own = zip(
                branch.values, *branch.range(voltage), branch.periods, stable, kinds, strict=True
            )
            rows += [("cycle", index, *each) for each in own]
        for each in self.simulated:
            rows.append(
                (each.pattern, None, each.value, each.low, each.high, each.period, True, "")
            )
        table = pandas.DataFrame(rows, columns=[*columns, "bifurcation"])
        names = {"value": self.against, **{end: f"{end} {voltage}" for end in columns[3:5]}}
        return table.astype({"branch": "Int64", "period": float}).rename(columns=names)


def bifurcation_diagram(
    system: System, against: str, span: Sequence[float], *, frozen: Iterable[str] = ()
) -> BifurcationDiagram:
    """Follow the equilibria and the limit cycles as a parameter or a variable is varied.

    Cycles are followed from each Hopf point, and from any other that a scan by simulation finds. A
    stimulus is held constant. What cannot be computed is named in the result's ``notes``.

    Args:
        against: A parameter, or a variable, whose own equation is then left out.
        span: Its ``(low, high)``.
        frozen: Other variables to freeze at the System's initial values.
    """
    check_system(system)
    against = resolve_against(system, against)
    span, names = checked_span(against, span), [frozen] if isinstance(frozen, str) else frozen
    held = [system.resolve(name, system.equations, "variable") for name in names]
    reduced, notes = autonomous(system, against, held)
    found = Exploration(reduced, against, span)
    found.explore()
    frozen_at = {name: system.initial[name] for name in held}
    return dataclasses.replace(diagram_of(found, notes), system=system, frozen=frozen_at)


def diagram_of(found: Exploration, notes: Sequence[str] = ()) -> BifurcationDiagram:
    """Return the diagram of what has been found."""
    simulated = {(each.value, each.pattern): each for each in found.simulated}
    return BifurcationDiagram(
        **vars(found.equilibria),
        points=tuple(found.points),
        cycles=tuple(found.cycles),
        simulated=tuple(simulated[key] for key in sorted(simulated)),
        notes=(*notes, *found.notes),
    )
