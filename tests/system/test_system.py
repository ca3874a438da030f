import pickle

import pytest

import dstemplate as dst
from dstemplate.system.evaluation import Evaluator, compiled
from dstemplate.system.expressions import symbol

x, a, b = map(symbol, ("x", "a", "b"))


def test_new_values_leave_the_original_and_share_its_machine_code():
    cell = dst.load("hodgkin-huxley")
    changed = pickle.loads(pickle.dumps(cell.set(i=10, v=-60)))
    assert (cell.parameters["I"], changed.parameters["I"], changed.initial["V"]) == (8, 10, -60)
    rates = tuple(cell.equations.values())
    assert compiled(changed, rates) is compiled(cell, rates)
    assert changed.checksum() != cell.checksum() == dst.load("hodgkin-huxley").checksum()
    with pytest.raises(TypeError):
        cell.parameters["I"] = 10


def test_a_long_chain_of_definitions_is_never_written_out():
    chain = {
        f"d{i + 1}": symbol(f"d{i}") * (1 + 0 * x) / 2 + symbol(f"d{i}") / 2 for i in range(3000)
    }
    system = dst.System({"x": symbol("d3000")}, definitions={**chain, "d0": x**2})
    rate = system.equations["x"]
    assert Evaluator(system, [rate, system.derivative(rate, "x")])([3]).tolist() == [9, 6]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"definitions": {"a": b, "b": a}}, "in terms of itself: . uses . uses ."),
        ({"parameters": {"A": 1}}, "unknown name 'a'. Did you mean 'A'"),
        ({"parameters": {"a": 1, "x": 2}}, "'x' is defined twice"),
        (
            {"parameters": {"a": 1}, "events": (dst.Event("e", x, resets={"a": 0}),)},
            "not a variable",
        ),
    ],
)
def test_a_faulty_system_is_refused(fields, message):
    with pytest.raises(dst.InputError, match=message):
        dst.System({"x": a}, **fields)
