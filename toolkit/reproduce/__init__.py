"""The paper's results, computed afresh."""
