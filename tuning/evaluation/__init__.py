"""Blocks, the outcomes of runs, and the table of their costs."""
