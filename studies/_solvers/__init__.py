"""HINO-SF and the baselines, behind one interface: advance by a slice, or ask and tell."""
