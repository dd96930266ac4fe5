"""What the runs of a study show: descriptions, tests, curves and trends."""
