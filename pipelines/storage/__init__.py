"""The ledger, and the types of what it holds."""
