"""Progress rows, the summary, plots and the HTML page. All read a history and nothing else."""
