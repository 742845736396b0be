"""Simulated annealing on orders of operations, for every objective and feature of the model.

`annealer.py` is the place to start reading.
"""
