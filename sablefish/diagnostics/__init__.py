"""Checks of a fit: residuals, and refits with something changed."""
