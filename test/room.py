"""A laser scanner in a room, with people who have two legs."""

import numpy as np

BEAMS = np.linspace(-2.35, 2.35, 1080)


def ranges(at, heading, people, random):
    """Places are complex numbers, and the walls stand 6 m from the origin."""
    way = np.exp(1j * (BEAMS + heading))
    found = np.minimum(
        (6 * np.sign(way.real) - at.real) / way.real, (6 * np.sign(way.imag) - at.imag) / way.imag
    )
    for leg in (person + side for person in people for side in (0.1 + 0.1j, -0.1 - 0.1j)):
        local = (leg - at) / way
        hit = (np.abs(local.imag) < 0.06) & (local.real > 0)
        found[hit] = np.minimum(
            found[hit], local.real[hit] - np.sqrt(0.0036 - local.imag[hit] ** 2)
        )
    found += random.normal(0, 0.01, len(found))
    found[random.integers(len(found), size=3)] = random.uniform(0.5, 5, 3)  # Dust.
    return found.astype(np.float32)


def fields(*arguments):
    """Of a LaserScan."""
    angles = {"angle_min": float(BEAMS[0]), "angle_increment": float(BEAMS[1] - BEAMS[0])}
    return angles | {"range_min": 0.1, "range_max": 30.0, "ranges": ranges(*arguments)}
