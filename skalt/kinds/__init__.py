"""The kinds of model, in one table."""
