"""Study files, targets, stages, the ledger, and what is made from it."""
