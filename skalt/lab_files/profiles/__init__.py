"""A second table that gives stress over time: steps that were typed, or a logger's readings."""
