"""Which inputs drive the voltage, and when."""
