"""Compiles the core at install time. It needs only setuptools and Cython."""
