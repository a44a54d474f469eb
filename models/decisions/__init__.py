"""What is placed."""
