import pytest

import dstemplate as dst
from dstemplate.system.capacitance import find_capacitance

CURRENTS = "par C=4, gl=0.5, q=3, I=1\nil=gl*(v+60)\nik=n^4*(v+80)\nina=n*(v-50)\nn'=-n\n"


@pytest.mark.parametrize(
    ("equation", "capacitance"),
    [
        ("v'=(I-il-ik)/C", 4),
        ("v'=-(il+ik)/C", 4),
        ("v'=(-1/C)*(il+ik-I)", 4),
        ("v'=-il/C-ik/C+I/C", 4),
        ("v'=-(il+ik+ina)/C+sin(t)", 4),
        ("v'=-(il+ik)/5300", 5300),
        ("v'=-il/5300-ik/5300", 5300),
        ("v'=1000*(I-il-ik)/C", 0.004),
        ("net=(I-il-ik)/C\nv'=net", 4),
        ("v'=-gl*(v+60)/C", 4),
        ("v'=(I-il-q*(ik+ina))/C", 4),
        ("v'=I-il-q*(ik+ina)", 1),
        ("v'=v-v^3/3-n+I", 1),
        ("v'=I-il-ik-ina/q", 1),
        ("v'=(I-v)/C", 4),
        ("G=gl+n\nvinf=(-60*gl-80*n)/G\ntau=C/G\nv'=(vinf-v)/tau", 4),
        ("v'=(I-v)/20", 20),
    ],
)
def test_the_capacitance_is_found_however_it_is_written(equation, capacitance):
    cell = dst.loads(CURRENTS + equation)
    assert cell.value(find_capacitance(cell, "v")) == pytest.approx(capacitance)
