"""Reduced hybrid models, and their comparison with the full model."""
