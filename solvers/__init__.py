"""Open-shop solvers, composed of a decoder, objectives, a decision rule and an algorithm."""
