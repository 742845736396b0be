"""All that knows of earlier releases. Nothing else reads the version of a ledger."""
