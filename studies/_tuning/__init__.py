"""Tuning: Optuna proposes settings, races weed them out, and fresh seeds decide."""
