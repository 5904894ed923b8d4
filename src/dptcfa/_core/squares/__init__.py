"""Least squares: the search on a fit's residuals, and its covariance estimate."""
