"""The H2 cost of any system under any decision."""
