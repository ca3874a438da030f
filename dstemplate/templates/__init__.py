"""Mechanisms as graphs of rules, and checking them against orbits."""

from dstemplate.templates.half_center import adaptation, escape, release, switch_mechanisms
from dstemplate.templates.match import Match
from dstemplate.templates.predicates import (
    above,
    active,
    below,
    exceeds,
    falling,
    fast,
    leader,
    modulatory,
    normal,
    rising,
    slow,
)
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.rules import Rule
from dstemplate.templates.shipped import find_template
from dstemplate.templates.spike import action_potential, action_potential_printed
from dstemplate.templates.template import Motif, Template, Transition

__all__ = [
    "Match",
    "Motif",
    "Reduction",
    "Rule",
    "Template",
    "Transition",
    "above",
    "action_potential",
    "action_potential_printed",
    "active",
    "adaptation",
    "below",
    "escape",
    "exceeds",
    "falling",
    "fast",
    "find_template",
    "leader",
    "modulatory",
    "normal",
    "release",
    "rising",
    "slow",
    "switch_mechanisms",
]
