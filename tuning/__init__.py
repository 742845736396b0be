"""Spaces, designs, search, statistics and the actor pool. Nothing here knows of scheduling."""
