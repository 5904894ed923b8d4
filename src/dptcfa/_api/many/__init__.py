"""`fit_many`: one model, fitted to each data set of a stack."""
