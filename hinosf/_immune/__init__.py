"""The seven steps of a HINO-SF generation, and the operators that they use."""
