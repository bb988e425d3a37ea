"""Reads a spline away from its newest knot: back through the window, or on to a waypoint."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.matrices import invert_covariance, sandwich

Gaussians = tuple[Floats, Floats]
"""Means (n, 3d) of position, velocity and acceleration, and their covariances."""


def backward_link(before: Gaussians, predicted: Gaussians, cross: Floats) -> tuple[Floats, Floats]:
    """How the state at a knot follows from the state at the next: the back-substitution.

    Returns an affine map of states that end in a constant 1, and the covariance that it adds.
    `cross` is the covariance of the next state with this one, before the next was measured.
    """
    count, size = before[0].shape
    gain = cross.swapaxes(1, 2) @ invert_covariance(predicted[1])
    link, added = np.zeros((2, count, size + 1, size + 1))
    link[:, :-1, :-1], link[:, -1, -1] = gain, 1
    link[:, :-1, -1] = before[0] - (gain @ predicted[0][..., None])[..., 0]
    added[:, :-1, :-1] = before[1] - gain @ cross
    return link, added


def follow_links(links: Floats, added: Floats, newest: Gaussians) -> Gaussians:
    """Go back from the newest state through links (n, L, ...), which are listed oldest first.

    Long chains are joined in pairs first, so that a long lag takes few numpy calls.
    """
    while links.shape[1] > max(len(links) // 8, 3):
        odd = links.shape[1] % 2
        older, newer = links[:, odd::2], links[:, odd + 1 :: 2]
        joined = older @ added[:, odd + 1 :: 2] @ older.swapaxes(2, 3) + added[:, odd::2]
        added = np.concatenate([added[:, :odd], joined], axis=1)
        links = np.concatenate([links[:, :odd], older @ newer], axis=1)
    mean, covariance = newest
    for index in range(links.shape[1] - 1, -1, -1):
        gain, offset = links[:, index, :-1, :-1], links[:, index, :-1, -1]
        mean = np.einsum("nij,nj->ni", gain, mean) + offset
        covariance = sandwich(gain, covariance) + added[:, index, :-1, :-1]
    return mean, covariance


def between_knots(left: Gaussians, right: Gaussians, share: Floats, gap: Floats) -> Gaussians:
    """The cubic through two knots' positions and velocities, a share of the way across."""
    count = len(share)
    (p0, v0, a0), (p1, v1, a1) = (g[0].reshape(count, 3, -1).swapaxes(0, 1) for g in (left, right))
    u, span = share[:, None], gap[:, None]
    square = 3 * (p1 - p0) / span - 2 * v0 - v1
    cube = v0 + v1 - 2 * (p1 - p0) / span
    position = p0 + u * span * (v0 + u * (square + u * cube))
    velocity = v0 + u * (2 * square + 3 * u * cube)
    covariance = left[1] + u[..., None] * (right[1] - left[1])
    # The ends' velocities leave the middle of a long gap less certain than either end.
    axes = p0.shape[1]
    wobble = (u * (1 - u) * span)[..., None] ** 2
    covariance[:, :axes, :axes] += wobble * covariance[:, axes : 2 * axes, axes : 2 * axes]
    return np.concatenate([position, velocity, a0 + u * (a1 - a0)], axis=1), covariance


def through_waypoints(
    times: Floats,
    waypoints: tuple[Floats, Floats, Floats],
    ahead: Callable[[Floats], Gaussians],
    transition: Callable[[Floats], Floats],
) -> Gaussians:
    """One target's states at future times, given that it passes some points (equation 6).

    `waypoints` are their times, positions (W, d) and weights. `ahead` forecasts the state
    without them, and `transition` gives the matrices that carry a state on by some seconds.
    """
    when, positions, weights = waypoints
    asked, axes = len(times), positions.shape[1]
    every = np.concatenate([times, when])
    mean, covariance = ahead(every)
    wait = when - every[:, None]
    carry = transition(np.abs(wait).ravel()).reshape(*wait.shape, *covariance.shape[1:])
    cross = np.where(
        (wait >= 0)[..., None, None],
        covariance[:, None] @ carry.swapaxes(2, 3),
        carry @ covariance[asked:],
    )
    known = ~np.isnan(positions).ravel()
    cross = cross[..., :axes].swapaxes(1, 2).reshape(*mean.shape, -1)[..., known]
    spread = cross[asked:, :axes].reshape(len(known), -1)[known]
    gain = cross[:asked] @ invert_covariance(spread + np.diag(1 / weights.repeat(axes)[known]))
    miss = (positions - mean[asked:, :axes]).ravel()[known]
    return mean[:asked] + gain @ miss, covariance[:asked] - gain @ cross[:asked].swapaxes(1, 2)
