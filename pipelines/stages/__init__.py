"""The stages of a study. Each takes a `Bench`, and returns its findings as plain data."""
