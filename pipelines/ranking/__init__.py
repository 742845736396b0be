"""The order of merit of a study's configurations."""
