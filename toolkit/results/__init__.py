"""An allocation with its cost and its checks, and the tables and files that hand it on."""
