"""What is made from a ledger: result objects, summaries, exports and the report."""
