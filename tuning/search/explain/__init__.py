"""What the surrogate says of parameters and of changes to the defaults."""
