"""The studies' figures: a module a study, whose ``FIGURES`` draw from its stored results."""
