"""Statistics: ANOVA, the paired gain, multiple comparison, and normalisation."""
