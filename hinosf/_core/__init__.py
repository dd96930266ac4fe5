"""What every part of a run uses: its budget, clock, random numbers, history and evaluated points."""
