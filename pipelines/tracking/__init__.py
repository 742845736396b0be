"""All that follows a ledger into MLflow."""
