"""The allocations that are allowed."""
