"""The stages of a study. Each is a strategy, whose output is plain data."""
