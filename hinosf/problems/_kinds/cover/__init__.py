"""Set cover and set partition."""
