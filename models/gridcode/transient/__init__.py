"""The response of a large linear system in time, without its exponential or its modes."""
