"""How the problem is solved: formulations, solvers, the search and the final check."""
