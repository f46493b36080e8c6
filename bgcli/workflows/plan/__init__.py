"""From settings and loaded inputs to the plan of a command. Nothing below this reads the configuration."""
