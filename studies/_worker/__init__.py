"""What a worker does. The user's code runs here, and nowhere else."""
