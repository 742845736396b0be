"""The error that this package raises for bad input."""


class InstanceError(ValueError):
    """An instance, its file or its name is not valid."""
