"""From the `data` section to the rows, places and values that a command uses."""
