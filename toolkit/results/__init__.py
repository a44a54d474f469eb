"""A solution, and the tables and files in which it is handed on."""
