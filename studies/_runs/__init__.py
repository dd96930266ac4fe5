"""The driver's side of a run: its slices, evaluations, islands and checkpoints, and its journal entry."""
