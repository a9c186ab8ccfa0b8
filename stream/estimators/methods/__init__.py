"""One file for each estimator, named by its id."""
