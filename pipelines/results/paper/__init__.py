"""What a paper needs of a study: descriptive tables, plots of curves, and its methods."""
