"""The reader of Myokit's models and protocols, from ``.mmt`` files or as live objects."""
