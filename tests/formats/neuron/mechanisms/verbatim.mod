: A leak whose conductance is computed in C
NEURON {
    SUFFIX verbatim
    NONSPECIFIC_CURRENT i
}
ASSIGNED { v (mV) i (mA/cm2) g }
BREAKPOINT {
    VERBATIM
    g = 1e-4;
    ENDVERBATIM
    i = g*(v + 65)
}
