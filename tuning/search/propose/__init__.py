"""Proposing configurations: the default sampler, and Optuna's."""
