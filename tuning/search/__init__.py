"""Adaptive search: a model of the evidence, a sampler that proposes from it, and the race."""
