"""Adaptive search: a surrogate model, a sampler that proposes from it, and the race."""
