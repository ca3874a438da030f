import pickle

import pytest

from dstemplate import InputError
from dstemplate.templates.reduction import Reduction

RICH = Reduction(
    keep=["m"],
    slave="h",
    drop=("leak",),
    others="freeze",
    hold=["z"],
    fix={"Ca": 3.8, "w": "level"},
    tie={"n": "2 * x"},
    lump={"x": "1 - x"},
)


def test_plain_data_gives_back_an_equal_value():
    assert Reduction.from_data(RICH.to_data()) == RICH
    assert len({RICH, pickle.loads(pickle.dumps(RICH))}) == 1
    assert Reduction().to_data() == {}


def test_it_reads_as_a_sentence():
    assert str(Reduction()) == "the full model"
    assert str(RICH) == (
        "keep m; slave h; drop leak; hold z; fix Ca = 3.8, w = level; tie n = 2 * x; "
        "lump x' = 1 - x; freeze the other gates"
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"frezee": ["h"]}, "no 'frezee'. Did you mean 'freeze'"),
        ({"keep": ["m"], "fix": {"m": 1}}, "'m' is under both 'keep' and 'fix'"),
        ({"others": "frozen"}, "must be keep, freeze or slave"),
        ({"keep": [1]}, "takes a list of names"),
        ({"fix": ["m"]}, "takes a table"),
        ({"fix": {"m": float("nan")}}, "needs a number or a formula for 'm'"),
        (["keep"], "a reduction is a table"),
    ],
)
def test_bad_data_is_explained(data, message):
    with pytest.raises(InputError, match=message):
        Reduction.from_data(data)
