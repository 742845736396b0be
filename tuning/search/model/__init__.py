"""The surrogate of a search, and the scores of the leaderboard."""
