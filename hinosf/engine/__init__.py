"""The engine, which hands out points and takes their results, and the functions that drive it."""
