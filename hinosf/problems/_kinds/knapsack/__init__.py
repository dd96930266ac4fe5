"""Knapsacks with one limit or several."""
