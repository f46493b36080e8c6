"""From settings to a pattern in its window, with its marks, its trend and its processes."""
