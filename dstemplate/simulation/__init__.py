"""Orbits: the compiled engine, PyDSTool Generators, limit cycles and sweeps."""
