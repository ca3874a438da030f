"""The figures and tables of Jalil (2012), under the dissertation's numbers."""

from figures.phase_locking import burst_synchrony, melibe, methods, spike_synchrony, tables

FIGURES = [*methods.FIGURES, *spike_synchrony.FIGURES, *burst_synchrony.FIGURES, *melibe.FIGURES]
TABLES = [tables.transverse_exponents, tables.locked_lags]
