"""The ledger, and its copy in MLflow."""
