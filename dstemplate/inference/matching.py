"""Input matching: the names by which one template refers to the inputs of one model or several."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dstemplate.dominance.decomposition import Decomposition, decompose
from dstemplate.dominance.inputs import Input
from dstemplate.simulation.orbit import Orbit
from dstemplate.templates.kinds import NEUTRAL, resolve_roles
from dstemplate.templates.spike import action_potential

#: Inputs that are kept or hidden together, because they depend on the same variables.
InputGroup = tuple[str, ...]


@dataclass(frozen=True)
class MatchedOrbit:
    """One orbit, with its model's input for each of the template's names."""

    orbit: Orbit
    parts: Decomposition
    roles: Mapping[str, str]
    inputs: Mapping[str, Input]

    def of_changed(self, orbit: Orbit) -> "MatchedOrbit":
        """Match an orbit of the same model with other values, or with factors on its rates."""
        parts = decompose(orbit.system, self.parts.voltage)
        inputs = {name: parts.inputs[each.name] for name, each in self.inputs.items()}
        return MatchedOrbit(orbit, parts, self.roles, inputs)


@dataclass(frozen=True)
class InputMatching:
    """The template's names, which are the first model's. Some are roles that others can fill.

    Attributes:
        kinds: The kind of each role.
        one_model: Whether the orbits differ in parameter values alone, and so share their units.
    """

    members: tuple[MatchedOrbit, ...]
    voltage: str
    kinds: Mapping[str, str]
    groups: tuple[InputGroup, ...]
    one_model: bool


def match_inputs(orbits: Sequence[Orbit]) -> InputMatching:
    """Match the inputs of the orbits' models: by role where they have one, or else by name."""
    parts = [decompose(orbit.system) for orbit in orbits]
    first = parts[0]
    one_model = len({each.system.structure for each in parts}) == 1  # a hash sees their order too
    found = [resolve_roles(action_potential.roles, orbit.system, {}, orbit)[0] for orbit in orbits]
    shared = [role for role in action_potential.roles if all(role in each for each in found)]
    agree = all(each == found[0] for each in found)
    if one_model and not (agree and len(shared) == len(action_potential.roles)):
        shared = []  # without a sodium spike, those kinds would be misnomers
    kinds = {str(found[0][role]): action_potential.roles[role] for role in shared}
    # The inward current may be one of calcium, so a template that is written does not name its ion.
    kinds = {name: NEUTRAL[kind] if "sodium" in kind else kind for name, kind in kinds.items()}
    in_roles = {each[role] for each in found for role in shared}
    common = [n for n in first.inputs if n not in in_roles and all(n in p.inputs for p in parts)]
    members = []
    for orbit, own, bound in zip(orbits, parts, found, strict=True):
        roles = {str(found[0][role]): str(bound[role]) for role in shared}
        names = [name for name in first.inputs if name in roles or name in common]
        inputs = {name: own.inputs[roles.get(name, name)] for name in names}
        members.append(MatchedOrbit(orbit, own, {first.voltage: own.voltage, **roles}, inputs))
    kinds = {first.voltage: "voltage", **kinds}
    return InputMatching(tuple(members), first.voltage, kinds, _groups(members), one_model)


def _groups(members: Sequence[MatchedOrbit]) -> tuple[InputGroup, ...]:
    groups: dict[object, list[str]] = {}
    for name in members[0].inputs:
        variables = tuple(member.inputs[name].variables for member in members)
        if any(variables):
            groups.setdefault(variables, []).append(name)
    return tuple(map(tuple, groups.values()))
