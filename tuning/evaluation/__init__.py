"""Blocks, the outcomes of runs, the table of their costs, and the aggregation."""
