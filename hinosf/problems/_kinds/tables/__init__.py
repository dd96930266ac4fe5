"""What planners keep beside their tables: settings, and the plans that they hand on."""
