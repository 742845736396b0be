"""The stages of a study. Each takes a `StageContext`, and returns its output as plain data."""
