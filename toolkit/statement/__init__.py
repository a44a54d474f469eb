"""What the user states, checked: a problem, a grid code, an allocation."""
