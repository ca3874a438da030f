: A leak that stays on once the cell has fired
NEURON {
    SUFFIX latch
    NONSPECIFIC_CURRENT i
}
ASSIGNED { v (mV) i (mA/cm2) on }
INITIAL { on = 0 }
BREAKPOINT {
    if (v > 0) { on = 1 }
    i = 1e-4*on*(v + 65)
}
