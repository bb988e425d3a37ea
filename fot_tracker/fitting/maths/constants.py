"""Numbers that the whole core uses. They are apart, since only imported numbers compile to C."""

TINY = 1e-300
"""Added to a divisor or under a log that may be exactly 0. It changes no other number."""
LEVELS = 3
LEVEL_STEP = 10.0
"""Noise is a mixture of Gaussians: one of its variance, one so much finer and one coarser."""
NOISE_MEMORY = 500.0
"""Degrees of freedom, which know a deviation to about 3%."""
USUAL_BEND = 0.5
"""The share of a fit's acceleration that is carried on, until forecasts have shown a better."""
NOISE_LEVELS = 5
KINDS = 10
"""A tentative track has one of so many levels of noise, a `LEVEL_STEP` apart. It rests or moves."""
