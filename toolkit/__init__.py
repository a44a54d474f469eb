"""What users touch: problems, solutions, studies, plots, reports and the command line."""
