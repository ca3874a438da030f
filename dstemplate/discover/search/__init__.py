"""The search behind ``infer``."""
