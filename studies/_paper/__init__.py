"""`hinosf paper`: the paper's experiments as ordinary studies, and a verdict on each of its claims."""
