"""The schedule of orders on one production line."""
