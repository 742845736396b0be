"""The Python side of `anneal`: where its episodes start, and what each pursues."""
