"""Spikes, bursts and phase response curves."""
