"""Billet sizing."""
