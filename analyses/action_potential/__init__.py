"""Dominant scales and the action potential.

Source: R. Clewley (2011), J Comput Neurosci 30:391. One template of four motifs describes the spike
of a Type I interneuron (IN), the Hodgkin-Huxley axon (HH), the Wang-Buzsáki cell (WB) and a leech
heart interneuron with 14 variables (HN), and reduces each to a hybrid of planar regimes. Times are
in ms from the lowest voltage, voltages are in mV, and σ = γ = 4.
"""

from analyses.action_potential import cells, epochs, hybrids, planes, regimes

CLAIMS = [*cells.CLAIMS, *epochs.CLAIMS, *regimes.CLAIMS, *planes.CLAIMS, *hybrids.CLAIMS]
