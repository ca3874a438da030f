: A buffered shell of calcium, with an influx, a pump that carries a current, and a floor
NEURON {
    SUFFIX pool
    USEION ca READ ica, cai WRITE cai
    NONSPECIFIC_CURRENT i
    RANGE depth
}
UNITS {
    (molar) = (1/liter)
    F = (faraday) (10000 coulomb)
}
PARAMETER { depth = 0.5 (um) }
ASSIGNED { v (mV) diam (um) ica (mA/cm2) i (mA/cm2) cai (millimolar) pumped }
STATE { ca buffer bound }
INITIAL {
    ca = 1e-4
    cai = ca
    buffer = 0.01
    bound = 0
}
BREAKPOINT {
    SOLVE shell METHOD sparse
    i = -0.5*pumped
}
KINETIC shell {
    COMPARTMENT depth*(1 - depth/diam) { ca buffer bound }
    ~ ca << (-ica/(2*F) + 1e-5)
    ~ ca + buffer <-> bound (5, 0.01)
    ~ ca -> (0.1)
    pumped = f_flux
    cai = ca
}
