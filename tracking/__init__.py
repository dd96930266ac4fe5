"""Writing studies to MLflow, and showing them there. All of it is private to `hinosf`'s commands."""
