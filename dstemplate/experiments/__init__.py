"""The experiments of a physiologist: stimuli, blockers, f-I curves, and comparing two cells."""

from dstemplate.experiments.blockers import block, scale
from dstemplate.experiments.comparison import compare
from dstemplate.experiments.fi import fi_curve
from dstemplate.experiments.stimuli import pulses, ramp, step

__all__ = ["block", "compare", "fi_curve", "pulses", "ramp", "scale", "step"]
