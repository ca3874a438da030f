"""The diagrams of cells, against AUTO and against simulation; and the classes of bursters."""

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.geometry import bifurcation_diagram, fast_slow

#: From AUTO-07p 0.9.2, with NTST = 200 and NCOL = 4, on equations that were typed out again in
#: Fortran. Each point is a kind, a current and, for a cycle, a period. AUTO has no test for a SNIC
#: or a homoclinic orbit: the first is its fold, and the second its current at a period of 2000 ms.
AUTO = {
    "hodgkin-huxley": [
        ("cycle fold", 6.26422, 19.8952),
        ("cycle fold", 7.84625, 16.7138),
        ("period doubling", 7.84924, 17.1585),
        ("cycle fold", 7.92169, 20.7073),
        ("hopf", 9.77934, None),
        ("hopf", 154.526, None),
    ],
    "wang-buzsaki": [("fold", -6.57900, None), ("snic", 0.160086, None), ("hopf", 25.1294, None)],
    "hopf": [
        ("cycle fold", 88.2933, 135.386),
        ("hopf", 93.8576, None),
        ("hopf", 212.019, None),
        ("cycle fold", 216.900, 77.9291),
    ],
    "snic": [
        ("fold", -9.94904, None),
        ("snic", 39.9632, None),
        ("hopf", 97.6462, None),
        ("cycle fold", 115.949, 37.0358),
    ],
    "homoclinic": [
        ("fold", -9.94904, None),
        ("homoclinic", 35.0067, None),
        ("hopf", 36.3162, None),
        ("fold", 39.9632, None),
        ("cycle fold", 40.5934, 21.1101),
    ],
}


@pytest.fixture(scope="module", params=AUTO)
def named_diagram(request, cases):
    cell = dst.load(cases / "morris_lecar.ode")
    name = request.param
    cell = cell.set(cell.presets[name]) if name in cell.presets else dst.load(name)
    return name, bifurcation_diagram(cell, "I", (-10, 30 if name == "wang-buzsaki" else 250))


def test_the_points_are_those_of_auto(named_diagram):
    name, diagram = named_diagram
    # A second doubling lies 1e-6 of its current from a fold, and AUTO steps over both at once.
    found = [p for p in diagram.points if not (p.kind == "period doubling" and p.value > 7.9)]
    assert [point.kind for point in found] == [kind for kind, _, _ in AUTO[name]]
    for point, (_, value, period) in zip(found, AUTO[name], strict=True):
        assert point.value == pytest.approx(value, rel=1e-5)
        assert period is None or point.period == pytest.approx(period, rel=1e-4)
    assert not diagram.notes
    assert not diagram.simulated


def test_the_stable_cycles_are_what_a_simulation_keeps(named_diagram):
    _, diagram = named_diagram
    stable = [(branch, row) for branch in diagram.cycles for row in np.flatnonzero(branch.stable)]
    stable = [(branch, row) for branch, row in stable if abs(branch.multipliers[row, 0]) < 0.8]
    # Closer to a homoclinic orbit, the period depends on the last digits of the current.
    stable = [(b, row) for b, row in stable if b.periods[row] < 5 * b.periods.min()]
    assert len(stable) > 4
    for branch, row in stable[:: len(stable) // 4]:
        cycle = branch.solutions[row]
        start = dict(zip(branch.variables, cycle.points[0] * cycle.scale, strict=True))
        orbit = dst.limit_cycle(diagram.system.set(start, I=branch.values[row]))
        assert orbit.period == pytest.approx(branch.periods[row], rel=1e-3)
        assert orbit.range("V") == pytest.approx([x[row] for x in branch.range("V")], abs=0.02)


def test_butera_is_a_fold_homoclinic_burster_whose_spikes_follow_the_branch(cases):
    orbit = dst.limit_cycle(dst.load(cases / "butera.ode"))
    diagram = fast_slow(orbit)
    assert (diagram.against, diagram.burster.name) == ("h", "fold/homoclinic")
    assert diagram.burster.onset.value == pytest.approx(0.5745, abs=1e-4)
    assert diagram.burster.offset.value == pytest.approx(orbit["h"].min(), abs=0.01)
    peaks = np.concatenate([branch.range("V")[1][branch.stable] for branch in diagram.cycles])
    assert peaks.min() < orbit["V"].max() < peaks.max() + 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "name", "is_pseudo_plateau"),
    [("elliptic_burster", "subHopf/fold cycle", False), ("plateau_burster", "fold/fold", True)],
)
def test_other_bursters_have_other_classes(cases, file, name, is_pseudo_plateau):
    burster = fast_slow(dst.limit_cycle(dst.load(cases / f"{file}.ode"))).burster
    assert (burster.name, burster.is_pseudo_plateau) == (name, is_pseudo_plateau)


@pytest.mark.slow
def test_a_conserved_sum_does_not_hide_the_cycles(cases):
    diagram = bifurcation_diagram(cell := dst.load(cases / "markov_sodium.ode"), "drive", (0, 20))
    [branch] = diagram.cycles
    values, periods = branch.values[branch.stable], branch.periods[branch.stable]
    order = np.argsort(values)
    period = np.interp(cell.parameters["drive"], values[order], periods[order])
    assert period == pytest.approx(dst.limit_cycle(cell).period, rel=2e-3)


def test_rounding_far_below_the_reversal_potentials_makes_no_bifurcation():
    text = "par I=0\nV'=I-0.1*(V+65)+u-n\nn'=(0.1-n)*exp(-V/10)\nu'=0.001*u*(1-u^2)\ninit V=-65\n"
    found = dst.geometry.equilibria(dst.loads(text), "I", (-60, 0))
    assert not found.bifurcations
