"""Several objectives: the search for a front, its indicators, and the choice of one of its points."""
