"""Hybrid models: one reduced System a motif, and their comparison with the full model."""

from dstemplate.hybrid.build import build
from dstemplate.hybrid.comparison import Comparison, compare
from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.runs import Run

__all__ = ["Comparison", "Hybrid", "Run", "build", "compare"]
