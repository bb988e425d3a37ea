"""The ways in which a target may leave the straight line. Only imported numbers compile to C."""

MEANS = 6
"""Of the velocity over the last 1, 2, 4 … steps, less the present one. They come first."""
RESIDUAL, SPEED, REST, LANE, ROUTE, FORCE, BEND, REGRESSORS = range(MEANS, MEANS + 8)
"""Up to `LANE` they are velocities: the newest residual over a step; the target's own; the same, as
far as it is mere noise; and that of the others who passed here. Then come how those went on, what
all targets missed by in the world's axes, and the fit's acceleration. The last is their number."""
RIDGES = 4
"""The strengths of the prior that are tried side by side."""
