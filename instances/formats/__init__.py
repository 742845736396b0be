"""The layouts in which people keep open shops, one reader to a module."""
