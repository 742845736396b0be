"""Statistics: the paired gain, multiple comparison, and ANOVA."""
