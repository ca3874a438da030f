: A calcium current with an instantaneous gate, which is written as a state
NEURON {
    SUFFIX calcium
    USEION ca READ eca WRITE ica
    RANGE gbar
}
PARAMETER { gbar = 0.001 (S/cm2) }
ASSIGNED { v (mV) eca (mV) ica (mA/cm2) }
STATE { m }
BREAKPOINT {
    SOLVE follow
    ica = gbar*m*(v - eca)
}
PROCEDURE follow() {
    m = 1/(1 + exp(-(v + 10)/5))
}
