"""What the readers of NeuroML and CellML share."""
