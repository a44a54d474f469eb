"""From a stated problem to the best allocation that a search finds."""
