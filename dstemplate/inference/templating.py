"""Writing a candidate as an ordinary Template, with domain rules."""

from collections.abc import Iterator, Sequence

import numpy as np

from dstemplate.dominance.measures import evaluate
from dstemplate.inference.candidates import (
    DROP,
    FREEZE,
    KEEP,
    SLAVE,
    TREATMENTS,
    Candidate,
    Treatments,
)
from dstemplate.inference.descriptions import describe_motifs
from dstemplate.inference.guards import resolved_times
from dstemplate.inference.problem import Problem
from dstemplate.inference.references import ReferenceOrbit
from dstemplate.inference.surrogate import MOTIF
from dstemplate.simulation.dense import DenseOutput
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.templates.context import Context
from dstemplate.templates.predicates import active, fast, leader, modulatory, slow
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.rules import Rule, all_of
from dstemplate.templates.template import Motif, Template, Transition

#: A domain rule has at most so many clauses, so that it can be read at a glance.
_MOST_CLAUSES = 3
#: The least margin of a clause: a factor of 1.5, or of 3 to leave room for a changed model.
_WIDE, _WIDER = 0.2, 0.5
#: Clauses are tested on the hybrid for at most so many periods or steps, to pass its transient.
#: Those of the changed models take the fewest.
_PERIODS, _FEWEST_PERIODS, _STEPS = 12, 2, 6000


def to_template(
    problem: Problem, candidate: Candidate, domains: Sequence[Sequence[Rule]] = ()
) -> Template:
    """Write a candidate's template, with these clauses as the domain rules of its motifs."""
    graph, guards, matching = candidate.graph, problem.guards, problem.matching
    names, texts = zip(*describe_motifs(problem.references[0], graph), strict=True)
    rules = [all_of(domain) if domain else None for domain in domains] or [None] * len(names)
    reductions = [_reduction(problem, own) for own in candidate.reductions]
    motifs = list(map(Motif, names, rules, reductions, texts))
    transitions = [
        Transition(names[motif], names[target], guards[guard].rule)
        for motif in range(len(motifs))
        for guard, target in graph.exits(motif)
    ]
    on_cycles = graph.loop and all(member.orbit.period for member in matching.members)
    models = ", ".join(dict.fromkeys(member.orbit.system.name for member in matching.members))
    template = Template(
        motifs,
        transitions,
        entry=guards[graph.guards[-1]].rule if on_cycles else None,
        name="inferred",
        description=f"inferred from {models}",
    )
    used = {name for rule in template.rules for name in rule.names}
    used |= {name for motif in motifs for name in motif.reduction.names}
    return template.replace(roles={n: kind for n, kind in matching.kinds.items() if n in used})


def domain_rules(problem: Problem, candidate: Candidate) -> list[list[Rule]]:
    """Choose for each motif a few clauses that hold widely, on all orbits and the hybrid's runs.

    Each is about another input. The input that matters most comes first, with its strongest claim.
    """
    if candidate in problem.training.failed:
        return []
    errors = problem.table(candidate.graph)
    claims = [dict(_claims(problem, treatments)) for treatments in candidate.reductions]
    rules = list(dict.fromkeys(r for each in claims for listed in each.values() for r in listed))
    least = np.min([_least_margins(problem, on, candidate, rules) for on in problem.references], 0)
    for on in (each.reference for each in problem.training.seen):
        # A rule that is not tested on them all may be a false one.
        if not problem.budget.can_validate(1):
            return []
        if on.sequences.intervals(candidate.graph) is not None:
            least = np.minimum(
                least, _least_margins(problem, on, candidate, rules, _FEWEST_PERIODS)
            )
    wide = _WIDE if problem.matching.one_model and not problem.training.seen else _WIDER
    chosen = []
    for motif, by_input in enumerate(claims):
        weights = dict(zip(problem.groups, errors[motif, :, 1:].min(axis=1), strict=True))
        names = [name for group in sorted(weights, key=lambda g: -weights[g]) for name in group]
        holding = {rule for rule, margin in zip(rules, least[motif], strict=True) if margin > wide}
        best = (next((r for r in by_input.get(name, ()) if r in holding), None) for name in names)
        chosen.append([rule for rule in best if rule is not None][:_MOST_CLAUSES])
    return chosen


def _by_treatment(problem: Problem, treatments: Treatments) -> dict[int, tuple[str, ...]]:
    """List the template's names for the inputs that get each treatment."""
    pairs = list(zip(problem.groups, treatments, strict=True))
    return {
        how: tuple(n for group, own in pairs if own == how for n in group) for how in TREATMENTS
    }


def _reduction(problem: Problem, treatments: Treatments) -> Reduction:
    names = _by_treatment(problem, treatments)
    if not problem.matching.one_model:  # what only some of the models have stays as it is
        return Reduction(names[KEEP], names[FREEZE], names[SLAVE], names[DROP])
    inputs = problem.matching.members[0].inputs
    gone = {current for name in names[DROP] for current in inputs[name].currents}

    def present(listed: Sequence[str]) -> tuple[str, ...]:
        return tuple(name for name in listed if not gone.issuperset(inputs[name].currents))

    free = [n for n, each in inputs.items() if each.kind == "instantaneous" and not each.variables]
    keep, slave = present([*free, *names[KEEP]]), present(names[SLAVE])
    others = "freeze" if present(names[FREEZE]) else "keep"
    return Reduction(keep=keep, slave=slave, drop=names[DROP], others=others)


def _claims(problem: Problem, treatments: Treatments) -> Iterator[tuple[str, list[Rule]]]:
    """Yield for each input the statements that would justify its treatment, the strongest first."""
    matching = problem.matching
    for treatment, names in _by_treatment(problem, treatments).items():
        for name in names:
            inputs = [member.inputs[name] for member in matching.members]
            moves = all(each.omega is not None for each in inputs)
            timed = all(each.tau is not None for each in inputs)
            if not matching.one_model and matching.kinds.get(name) == "inward activation":
                timed = False  # many models make it instantaneous
            psi, omega = active(name), active(name, "omega")
            claims = {
                KEEP: [leader(name, "omega"), omega] * moves
                + [leader(name), psi, psi | modulatory(name)],
                FREEZE: [~omega] * moves + [slow(name)] * timed + [~psi] + [~fast(name)] * timed,
                SLAVE: [fast(name)] * timed + [~omega] * moves + [~slow(name)] * timed + [~psi],
                DROP: [~omega] * moves + [~psi],
            }[treatment]
            if not matching.one_model:  # only the weaker claims carry over to a further model
                strong = [leader(name, "omega"), omega, leader(name), slow(name), fast(name)]
                fragile = [*strong, ~psi, psi | modulatory(name)]  # these hang on the other inputs
                claims = [rule for rule in claims if rule not in fragile]
            yield name, claims


def _least_margins(
    problem: Problem,
    on: ReferenceOrbit,
    candidate: Candidate,
    rules: list[Rule],
    most: int = _PERIODS,
) -> Array:
    """Find the least margin of each rule in each motif, on the full orbit and on the hybrid's."""
    full, sigma = on.member.orbit, problem.objective.sigma
    context = Context(full.system, on.member.roles, sigma, problem.objective.gamma)
    exprs = [rule.margin(context) for rule in rules]
    system, least = context.system, np.ones((len(candidate.reductions), len(rules)))

    def lower(orbit: Orbit, t: Array, motifs: Array) -> None:
        margins = np.nan_to_num(evaluate(orbit.replace(system=system), exprs, t), nan=-1)
        for motif, row in enumerate(least):
            np.minimum(row, margins[motifs == motif].min(axis=0, initial=1), out=row)

    intervals = on.sequences.intervals(candidate.graph) or ()
    starts, motifs = np.array(sorted((a, k) for k, own in enumerate(intervals) for a, _ in own)).T
    t = np.union1d(resolved_times(full, sigma), starts)
    lower(full, t, motifs[starts.searchsorted(t, "right") - 1])
    run = on.run(candidate, np.clip(_STEPS / len(full.t), _FEWEST_PERIODS, most), problem.budget)
    assert run.dense is not None
    own = slice(len(full.system.variables))  # the run's shadows, as states of the full model
    dense = DenseOutput(run.dense.starts, run.dense.widths, run.dense.coefficients[..., own])
    shadows = Orbit(full.system, run.t, run.y[:, own], dense)
    t = resolved_times(shadows, sigma)
    lower(shadows, t, run.at(MOTIF, t).round())
    return least
