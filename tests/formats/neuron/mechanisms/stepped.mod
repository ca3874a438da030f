: A delayed rectifier whose gate is stepped by hand, from a table that depends on the time step
NEURON {
    SUFFIX stepped
    USEION k READ ek WRITE ik
    RANGE gbar
}
PARAMETER {
    gbar = 0.036 (S/cm2)
    dt (ms)
    celsius (degC)
}
ASSIGNED { v (mV) ek (mV) ik (mA/cm2) ninf decay speed }
STATE { n }
INITIAL {
    speed = 3^((celsius - 6.3)/10)
    rates(v)
    n = ninf
}
BREAKPOINT {
    SOLVE advance
    ik = gbar*n^4*(v - ek)
}
PROCEDURE advance() {
    rates(v)
    n = n + decay*(ninf - n)
    VERBATIM
    return 0; /* as old files do */
    ENDVERBATIM
}
PROCEDURE rates(v (mV)) {
    LOCAL a, b
    TABLE ninf, decay DEPEND dt, celsius FROM -100 TO 100 WITH 20
    a = 0.1*ratio(-(v + 55)/10)
    b = 0.125*exp(-(v + 65)/80)
    ninf = a/(a + b)
    decay = 1 - exp(-dt*speed*(a + b))
}
FUNCTION ratio(x) {
    if (fabs(x) < 1e-6) {
        ratio = 1 - x/2
    } else {
        ratio = x/(exp(x) - 1)
    }
}
