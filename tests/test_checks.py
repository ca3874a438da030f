import math

import pytest

import dstemplate as dst
from dstemplate import InputError
from dstemplate.checks import check_choice, check_positive


@pytest.mark.parametrize("value", [0, -1, math.inf, math.nan])
def test_a_positive_value_is_finite_too(value):
    with pytest.raises(InputError, match=f"the period must be positive and finite, not {value:g}"):
        check_positive("the period", value)


def test_a_wrong_choice_lists_the_options_and_the_nearest():
    message = r"the method must be auto, explicit or stiff, not 'stif'\. Did you mean 'stiff'\?"
    with pytest.raises(InputError, match=message):
        check_choice("the method", "stif", ("auto", "explicit", "stiff"))


def test_a_choice_that_is_no_text_is_bad_input():
    with pytest.raises(InputError, match="must be compiled or vode"):
        check_choice("the engine", ["vode"], {"compiled": 1, "vode": 2})


@pytest.mark.parametrize(
    ("function", "more"),
    [
        (dst.simulate, ()),
        (dst.limit_cycle, ()),
        (dst.floquet_multipliers, ()),
        (dst.sweep, (dict, {"I": [1]})),
        (dst.validity_map, ({"I": [1]},)),
        (dst.fit, ({"I": (1, 2)},)),
        (dst.hybrid.build, ("action-potential",)),
        (dst.rhythm.prc, ()),
        (dst.geometry.phase_plane, ("V", "n")),
        (dst.geometry.equilibria, ("I",)),
        (dst.geometry.half_center, ()),
        (dst.synchrony.weak_pair, ()),
    ],
)
def test_a_name_in_place_of_a_system_says_how_to_load_it(function, more):
    with pytest.raises(InputError, match=r"a System, not 'hodgkin-huxley': dstemplate\.load"):
        function("hodgkin-huxley", *more)


@pytest.mark.parametrize(
    ("function", "more", "advice"),
    [
        (dst.dominant_scales, (), "limit_cycle"),
        (dst.geometry.snapshots, ("x", "y"), "limit_cycle"),
        (dst.geometry.fast_slow, (), "limit_cycle"),
        (dst.geometry.slow_variables, (), "limit_cycle"),
        (dst.templates.switch_mechanisms, (), "limit_cycle"),
        (dst.hybrid.compare, (), "build"),
    ],
)
def test_a_system_in_place_of_a_later_step_names_the_step(function, more, advice):
    with pytest.raises(InputError, match=f"not <System model.*{advice}"):
        function(dst.loads("x'=1"), *more)


def test_an_orbit_in_place_of_a_system_points_to_its_own():
    with pytest.raises(InputError, match=r"pass its \.system"):
        dst.limit_cycle(dst.simulate(dst.loads("x'=1"), 1))
