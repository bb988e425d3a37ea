"""Least squares for a function that is linear in its coefficients."""
