"""The `gridinertia` command. Until a command runs, nothing heavier than Click is imported."""
