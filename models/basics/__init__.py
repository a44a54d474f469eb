"""What every layer uses: checks of input, errors, and safe files."""
