: A slow average of the calcium, which is stepped in BREAKPOINT itself and has a floor
NEURON {
    SUFFIX sensor
    USEION ca READ cai
    RANGE level
}
PARAMETER { dt (ms) }
ASSIGNED { cai (mM) }
STATE { level }
INITIAL { level = 0.05 }
BREAKPOINT {
    level = level + dt*(100*cai - level)/10
    if (level < 0.04) {
        level = 0.04
    }
}
