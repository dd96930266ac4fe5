"""HINO-SF, the baselines and users' optimisers, behind one protocol."""
