"""Step 5: the local searches, one in each file. `search.py` has the protocol that they share."""
