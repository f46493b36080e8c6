"""The parts of a trend that are learnt from the values: curves, effects of groups, and trees."""
