"""Taguchi experiments: orthogonal arrays, their sampler, and the analysis of results."""
