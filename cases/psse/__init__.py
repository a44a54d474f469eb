"""PSS/E networks and dynamic data."""
