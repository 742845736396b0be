"""Racing configurations on shared blocks."""
