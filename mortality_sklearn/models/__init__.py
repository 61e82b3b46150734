"""One method a file. Import the estimators from `mortality_sklearn`."""
