"""The one symbolic description of a model, and its transformations."""
