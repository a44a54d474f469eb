"""What the problem is: the grid, the metrics, the limits, the cost and its derivatives."""
