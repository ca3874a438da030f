"""What sets the durations of a rhythm: timing shares, and sensitivities to its parameters."""
