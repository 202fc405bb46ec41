"""Studies from Python, and the results that the commands `check` and `plan` print too."""
