"""NEURON: a live cell or the script that builds it, with its mechanisms read from NMODL."""
