"""Cells, synapses and a graph, composed into an ordinary System."""
