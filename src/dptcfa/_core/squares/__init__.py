"""The search that knows a fit's residuals, which are called misfits apart from a constraint's."""
