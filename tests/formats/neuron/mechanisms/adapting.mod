: A potassium current that a POINTER gates. Its own gate is stepped beside the current, and so twice.
NEURON {
    SUFFIX adapting
    USEION k READ ek WRITE ik
    POINTER signal
    RANGE gbar
}
PARAMETER {
    gbar = 0.001 (S/cm2)
    dt (ms)
}
ASSIGNED { v (mV) ek (mV) ik (mA/cm2) signal }
STATE { w }
INITIAL { w = 0 }
BREAKPOINT {
    w = w + dt*(signal - w)/20
    ik = gbar*w*(v - ek)
}
