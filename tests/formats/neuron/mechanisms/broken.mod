: A file that does not compile, and that no cell uses
NEURON { SUFFIX broken }
PROCEDURE nothing() {
    VERBATIM
    no_such_function();
    ENDVERBATIM
}
