"""The parts of report.html that studies of several modes share, and the page itself."""
