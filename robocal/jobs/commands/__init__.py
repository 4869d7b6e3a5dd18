"""One module for each command: it does the work, shows it, and returns the exit status."""
