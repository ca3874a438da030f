"""Stability of synchrony, and phase lags between cells."""
