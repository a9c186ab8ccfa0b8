"""What several estimators share: compilation, counting, lagged sums, surrogates and input checks."""
