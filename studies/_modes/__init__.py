"""The table of modes and aspects, with those that need no folder of their own."""
