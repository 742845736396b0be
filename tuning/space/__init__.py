"""Parameters, their conditions, and configurations."""
