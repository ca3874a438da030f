"""Nullclines, fixed points, knees and fast-subsystem branches."""
