"""Closed forms and bounds. Each says for itself which problems it covers."""
