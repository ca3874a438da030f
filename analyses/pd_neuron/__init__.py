"""The PD neuron: from tonic firing to bursting by one branch of a hybrid.

Clewley, Soto-Treviño and Nadim (2009), *J Comput Neurosci* 26:75. Model F is the two-compartment
cell, G lumps its activation gates, and L has four states. Only the text and captions were at hand,
so curves are not compared. Where the paper says "about", we allow 15%. Times are in ms, and a
setting of k% multiplies both calcium conductances.
"""

from analyses.pd_neuron import conjectures, misprints, patterns, reductions, scales

CLAIMS = [
    *patterns.CLAIMS,
    *scales.CLAIMS,
    *reductions.CLAIMS,
    *conjectures.CLAIMS,
    *misprints.CLAIMS,
]
