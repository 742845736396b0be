"""The compiled parts that every algorithm shares."""
