"""Ray: starting or joining it, sending files to its nodes, and the pool of actors."""
