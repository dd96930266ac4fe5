"""The Steiner tree in a graph."""
