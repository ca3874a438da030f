import math

import pytest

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
