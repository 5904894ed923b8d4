"""The adaptive method for a fit, which knows the residuals."""
