"""Where tasks are performed: in this process, or on Ray."""
