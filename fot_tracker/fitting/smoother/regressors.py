"""How a forecast's detour is laid out. It is apart, since only imported numbers compile to C."""

NODES = 4
"""The equal steps of time at which a detour is given."""
BEND, PACE, REST, ROUTE, LANE, REGRESSORS = range(6)
"""The ways in which a target may leave the straight line: it keeps up its acceleration, it goes
back to its recent mean velocity, its velocity is mere noise, it goes on as others did here, and
it takes on their velocity. The last is their number."""
