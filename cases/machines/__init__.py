"""Generators and their dynamic data."""
