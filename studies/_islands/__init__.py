"""A run on several islands: their epochs, and the migrants that they exchange between epochs."""
