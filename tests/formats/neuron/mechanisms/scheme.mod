: A sodium channel as a kinetic scheme, whose start is solved for and whose rates are in arrays
NEURON {
    SUFFIX scheme
    USEION na READ ena WRITE ina
    RANGE gbar
}
DEFINE GATES 3
PARAMETER {
    gbar = 0.12 (S/cm2)
    form = 2
    steps = 3
}
ASSIGNED { v (mV) ena (mV) ina (mA/cm2) up[GATES] down[GATES] }
STATE { c[GATES] o h }
INITIAL {
    SOLVE activation STEADYSTATE sparse
    h = 0.6
}
BREAKPOINT {
    SOLVE activation METHOD sparse
    SOLVE inactivation METHOD cnexp
    ina = gbar*o*h*(v - ena)
}
KINETIC activation {
    rates()
    ~ c[0] <-> c[1] (up[0], down[0])
    ~ c[1] <-> c[2] (up[1], down[1])
    ~ c[2] <-> o (up[2], down[2])
    CONSERVE o + c[2] + c[1] + c[0] = 1
}
DERIVATIVE inactivation {
    h' = 0.07*exp(-(v + 65)/20)*(1 - h) - h/(1 + exp(-(v + 35)/10))
}
PROCEDURE rates() {
    FROM k = 0 TO steps - 1 {
        up[k] = (GATES - k)*opening(v)
        down[k] = (k + 1)*4*exp(-(v + 65)/18)
    }
}
FUNCTION opening(v (mV)) {
    if (form == 1) {
        opening = exp(v/10)
    } else if (form == 2 && !(v > 500)) {
        opening = 0.1*(v + 40)/(1 - exp(-(v + 40)/10))
    } else {
        opening = 0
    }
}
