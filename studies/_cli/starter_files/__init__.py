"""What `hinosf init` copies."""
