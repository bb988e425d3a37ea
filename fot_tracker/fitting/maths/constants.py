"""Numbers that the whole core uses. They are apart, since only imported numbers compile to C."""

TINY = 1e-300
"""Added to a divisor or under a log that may be exactly 0. It changes no other number."""
