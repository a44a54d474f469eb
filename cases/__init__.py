"""Where grids come from: built-in cases, file readers and network reduction."""
