: An electrode with a sinusoidal current
NEURON {
    POINT_PROCESS Sine
    ELECTRODE_CURRENT i
    RANGE amp
}
UNITS { PI = (pi) (1) }
PARAMETER { amp = 0 (nA) }
ASSIGNED { i (nA) }
BREAKPOINT { i = amp*sin(2*PI*t/25) }
