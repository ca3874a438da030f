"""XPPAUT's ``.ode`` language, read as XPPAUT reads it and written so that XPPAUT runs it."""
