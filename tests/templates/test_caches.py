import dstemplate as dst
from dstemplate.system.balance import balance


def test_a_mechanism_does_not_depend_on_what_is_still_cached():
    orbit = dst.limit_cycle(dst.load("adaptation-half-center-1"))
    before = dst.templates.switch_mechanisms(orbit)[0]
    for rate in range(300):  # more Systems than any cache holds
        balance(dst.System({"x": rate}), "x")
    after = dst.templates.switch_mechanisms(orbit)[0]
    assert (after.template.name, after.margin) == ("adaptation", before.margin)
    assert dst.geometry.half_center(orbit.system).cells
