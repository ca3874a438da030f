: A current that depends on how far its gate has moved in the last step
NEURON {
    SUFFIX difference
    NONSPECIFIC_CURRENT i
}
PARAMETER { dt (ms) }
ASSIGNED { v (mV) i (mA/cm2) speed }
STATE { x }
INITIAL { x = 0 }
BREAKPOINT {
    SOLVE advance
    i = 1e-3*speed
}
PROCEDURE advance() {
    LOCAL before
    before = x
    x = x + dt*(v - x)/5
    speed = (x - before)/dt
}
