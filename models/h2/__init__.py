"""The H2 cost and its derivatives."""
