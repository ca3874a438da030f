"""The reader of one neuron of a live Brian2 ``NeuronGroup``."""
