"""The paper's model: one polynomial, ellipse or other basis over the whole window."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.bases import Basis, Ellipse, Functions, Polynomial
from fot_tracker.fitting.cold_start import Seeds
from fot_tracker.fitting.least_squares import Problem, Solution, discount, excess_noise, solve
from fot_tracker.fitting.limits import Limits
from fot_tracker.fitting.matrices import invert_covariance, sandwich
from fot_tracker.fitting.observations import CHANNEL, KIND, WEIGHT, position_rows
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.fit import Evidence
from fot_tracker.tracking.table import Columns
from fot_tracker.tracking.tracks import COUPLED

_ITERATIONS = 20
_ROUNDING = 1000
"""Nanoseconds by which a stamp may miss the window's edge and still be in it."""
_DISTRUSTED = 1e-6
_TURNS_IN_A_WINDOW = np.geomspace(0.01, 3, 24)


class _Fits(Columns):
    """For each knot, the fit that was made when it arrived."""

    def __init__(self, size: int, axes: int) -> None:
        self.zero = np.zeros(0, np.int64)
        """The stamp at which the basis's time is zero."""
        self.setting = np.zeros(0)
        self.coefficients = np.zeros((0, size, axes))
        self.covariance = np.zeros((0, size * axes, size * axes))


@dataclass(frozen=True)
class _Window:
    """What is fitted: arrays by (track, stamp), with any waypoints as further stamps."""

    times: Floats
    real: Flags
    rows: Floats
    weight: Floats
    guess: Floats
    """Positions to start from, at every stamp or only at the newest."""


class BasisFit:
    def __init__(self, evidence: Evidence, axes: int, basis: Basis) -> None:
        self._evidence, self._axes, self._basis = evidence, axes, basis
        self._fits = _Fits(basis.size, axes)
        self.limits = Limits(evidence.parameters.constraints, axes)

    def start(self, tracks: Ints, seeds: Seeds) -> None:
        windows = self._evidence.windows
        knots, real = self._in_window(tracks)
        first = windows.knots.stamp[windows.at(tracks, windows.first[tracks])]
        elapsed = (windows.knots.stamp[knots] - first[:, None]) / SECOND * real
        line = seeds.state[:, None, 0] + seeds.state[:, None, 1] * elapsed[..., None]
        self._fit(tracks, knots, real, line, seeds.state[:, 1])
        self._share_newest(tracks, windows.first[tracks])

    def extend(self, tracks: Ints) -> None:
        windows = self._evidence.windows
        self._follow(tracks, windows.at(tracks, windows.end[tracks] - 2))

    def catch_up(self) -> None:
        """Nothing waits."""

    def _follow(self, tracks: Ints, before: Ints) -> None:
        """Equation 16: each fit starts from the last."""
        knots, real = self._in_window(tracks)
        # Plain least squares on positions is exact from any start, so one point will do.
        anchors = knots[:, -1:] if self._is_plain(tracks, real) else knots
        stamps = self._evidence.windows.knots.stamp
        times = (stamps[anchors] - self._fits.zero[before, None]) / SECOND * (anchors > 0)
        design = self._basis.design(times, self._fits.setting[before])
        last = self._fits.coefficients[before]
        self._fit(tracks, knots, real, design[:, :, 0] @ last, (design[:, -1, 1:2] @ last)[:, 0])

    def _is_plain(self, tracks: Ints, real: Flags) -> bool:
        evidence, size = self._evidence, self._basis.size
        return (
            isinstance(self._basis, Polynomial)
            and evidence.parameters.fit.loss == "squared"
            and not (self.limits.active or evidence.knowledge.waypoints)
            and not (evidence.tracks.needs[tracks] & COUPLED).any()
            and real.shape[1] >= size
            and bool(real[:, -size].all())
        )

    def revise(self, tracks: Ints, places: Ints) -> None:
        heads = self._evidence.windows.heads(tracks)
        self._follow(tracks, heads)
        self._share_newest(tracks, places)

    def evaluate(
        self, tracks: Ints, ends: Ints, stamps: Ints, caution: Floats | None = None
    ) -> tuple[Floats, Floats]:
        return self._read(self._evidence.windows.at(tracks, ends - 1), stamps)

    def at_knots(self, knots: Ints) -> tuple[Floats, Floats]:
        return self._read(knots, self._evidence.windows.knots.stamp[knots])

    def noisiness(self, knots: Ints) -> Floats:
        return np.ones(len(knots))

    def tend(self, tracks: Ints) -> tuple[Floats, int]:
        gaps = 60 if isinstance(self._basis, Ellipse) else 5 * self._basis.size
        return (gaps + 0.01) * self._evidence.tracks.gap[tracks], 2

    def _read(self, knots: Ints, stamps: Ints) -> tuple[Floats, Floats]:
        """Equation 17."""
        fits, axes = self._fits, self._axes
        times = (stamps - fits.zero[knots]) / SECOND
        design = self._basis.design(times[:, None], fits.setting[knots])[:, 0]
        by_axis = np.zeros((len(knots), 2 * axes, self._basis.size * axes))
        for axis in range(axes):
            by_axis[:, axis::axes, axis::axes] = design[:, :2]
        return design @ fits.coefficients.take(knots, 0), sandwich(
            by_axis, fits.covariance.take(knots, 0)
        )

    def _in_window(self, tracks: Ints) -> tuple[Ints, Flags]:
        windows, fit = self._evidence.windows, self._evidence.parameters.fit
        knots, real = windows.newest(tracks, fit.max_stamps)
        length = np.reshape(fit.window or self.tend(tracks)[0], (-1, 1))
        stamps = windows.knots.stamp[knots]
        real &= stamps[:, -1:] - stamps <= length * SECOND + _ROUNDING
        needed = int(real.any(0).argmax())
        return (knots * real)[:, needed:], real[:, needed:]

    def _fit(self, tracks: Ints, knots: Ints, real: Flags, guess: Floats, velocity: Floats) -> None:
        evidence = self._evidence
        fit, stored = evidence.parameters.fit, evidence.windows.knots
        heads, count = knots[:, -1], len(tracks)
        zero = stored.stamp[heads]
        times = (stored.stamp[knots] - zero[:, None]) / SECOND * real
        rows, precision = evidence.rows(knots)
        weight = precision if fit.loss == "robust" else rows[..., WEIGHT]
        if fit.fading < 1:
            weight = weight * fit.fading ** -times[..., None]  # Equation 13.
        window = _Window(times, real, rows, weight, guess)
        if evidence.knowledge.waypoints:
            window = self._with_waypoints(window, tracks, zero, precision)
        trust = np.ones(window.weight.shape)
        measured = np.s_[:, : knots.shape[1], : rows.shape[2]]
        believed = window.weight.copy()
        believed[measured] = precision
        believed = believed.reshape(count, -1)
        if fit.loss == "robust":
            trust[measured] = np.maximum(stored.trust[knots], _DISTRUSTED)
        setting = self._setting(tracks, replace(window, weight=window.weight * trust), velocity)
        problem, start = self._pose(window, setting, velocity)
        weight = (window.weight * trust).reshape(count, -1)
        if self.limits.active and self._basis.size > 2 and rows[..., KIND].any():
            other = self._pose(self._straightened(window, setting, start), setting, velocity)[1]
            start = _better(problem, weight, start, other)
        solution = solve(problem, weight, start, _ITERATIONS)
        for _ in range(2 * (fit.loss == "robust")):
            surprise = solution.surprise(believed)
            surprise /= excess_noise(surprise, believed > 0)[:, None]
            trust[measured] = discount(surprise, fit.gate).reshape(trust.shape)[measured]
            weight = (window.weight * np.maximum(trust, _DISTRUSTED)).reshape(count, -1)
            solution = solve(problem, weight, solution.coefficients, _ITERATIONS)
        stored.trust[knots] = trust[measured]
        self._store(heads, zero, setting, solution, believed)

    def _store(
        self, heads: Ints, zero: Ints, setting: Floats, solution: Solution, precision: Floats
    ) -> None:
        fits = self._fits
        fits.reserve(self._evidence.windows.knots.capacity)
        fits.zero[heads], fits.setting[heads] = zero, setting
        fits.coefficients[heads] = solution.coefficients
        fits.covariance[heads] = solution.covariance(precision)

    def _pose(self, window: _Window, setting: Floats, velocity: Floats) -> tuple[Problem, Floats]:
        """The problem, and the coefficients that come closest to the guess."""
        design = self._basis.design(window.times, setting)
        height = self._evidence.parameters.world.height
        if window.guess.shape[1] < window.times.shape[1]:
            start = np.zeros((len(setting), self._basis.size, self._axes))
            start[:, 0] = window.guess[:, 0]
            free = np.zeros(start.shape[:2])
            return Problem(design, window.rows, height, self.limits, window.real, free), start
        values = design[:, :, 0] * window.real[..., None]
        normal, pull = values.swapaxes(1, 2) @ values, values.swapaxes(1, 2) @ window.guess
        # The guessed velocity counts only where the stamps are too few to show one.
        rate = self._basis.design(np.zeros((len(setting), 1)), setting)[:, :, 1]
        faint = rate.swapaxes(1, 2) * (1e-6 / ((rate**2).sum((1, 2), keepdims=True) + 1e-300))
        start = invert_covariance(normal + faint @ rate) @ (pull + faint @ velocity[:, None])
        size = np.where(values.any(1), (values**2).sum(1), 1)
        prior = 1e-10 * (window.weight.max(2) * window.real).max(1)[:, None] * size
        return Problem(design, window.rows, height, self.limits, window.real, prior), start

    def _straightened(self, window: _Window, setting: Floats, coefficients: Floats) -> _Window:
        """The window, with the tangent at its middle as the guess.

        Near a sensor's mirror plane, noise can bend a fit's end as if the target were turning
        back. The next fit would follow it there, though a better one goes straight through.
        """
        middle = window.times.min(1, keepdims=True) / 2
        state = self._basis.design(middle, setting) @ coefficients[:, None]
        tangent = state[:, :, 0] + state[:, :, 1] * (window.times - middle)[..., None]
        return replace(window, guess=tangent)

    def _setting(self, tracks: Ints, window: _Window, velocity: Floats) -> Floats:
        length = -window.times.min(1)
        length = np.where(length > 0, length, 1.0)
        if isinstance(self._basis, Functions):
            known = self._evidence.tracks
            return (known.newest[tracks] - known.born[tracks]) / SECOND
        if not isinstance(self._basis, Ellipse):
            return length
        if given := self._evidence.parameters.fit.angular_rate:
            return np.full(len(tracks), given)
        rates = 2 * np.pi * _TURNS_IN_A_WINDOW / length[:, None]
        rates = np.minimum(rates, (2 * window.real.sum(1) / length)[:, None])  # No aliases.
        for step in (0.05, 0.01, 0.002):
            best = self._best_rate(window, rates, velocity)
            rates = best[:, None] * (1 + step * np.arange(-3, 4))
        return self._best_rate(window, rates, velocity)

    def _best_rate(self, window: _Window, rates: Floats, velocity: Floats) -> Floats:
        tries = rates.shape[1]
        tried = _Window(*(array.repeat(tries, axis=0) for array in vars(window).values()))
        problem, start = self._pose(tried, rates.ravel(), velocity.repeat(tries, axis=0))
        cost = solve(problem, tried.weight.reshape(rates.size, -1), start, 2).cost
        best = np.nan_to_num(cost, nan=np.inf).reshape(rates.shape).argmin(1)
        return rates[np.arange(len(rates)), best]

    def _with_waypoints(
        self, window: _Window, tracks: Ints, zero: Ints, precision: Floats
    ) -> _Window:
        """Equation 6: a waypoint is one more stamp, until it falls out of the window."""
        known = self._evidence.tracks
        routes = [self._evidence.knowledge.route(known.name[t], known.born[t]) for t in tracks]
        most = max(len(stamps) for stamps, _, _ in routes)
        wider = max(3 - window.rows.shape[2], 0)
        times, real = (np.pad(array, ((0, 0), (0, most))) for array in (window.times, window.real))
        rows = np.pad(window.rows, ((0, 0), (0, most), (0, wider), (0, 0)))
        weights = np.pad(window.weight, ((0, 0), (0, most), (0, wider)))
        # Rows with no declared noise may not count by 1 / variance; then neither may a waypoint.
        weight = window.weight[:, -1]
        firm = np.where(window.rows[:, -1, :, CHANNEL] % 2, weight, precision[:, -1])
        unit = weight.sum(1) / (firm.sum(1) + 1e-300)
        for index, (stamps, positions, firmness) in enumerate(routes):
            ahead = (stamps - zero[index]) / SECOND
            firmness = firmness * (ahead >= window.times[index].min())
            added = np.s_[window.times.shape[1] : window.times.shape[1] + len(stamps)]
            positions[:, self._axes :] = np.nan
            times[index, added] = ahead * (firmness > 0)
            rows[index, added, :3] = position_rows(positions, firmness[:, None])
            weights[index, added] = rows[index, added, :, WEIGHT] * unit[index]
        return _Window(
            times, real, rows, weights, np.pad(window.guess, ((0, 0), (0, most), (0, 0)))
        )

    def _share_newest(self, tracks: Ints, places: Ints) -> None:
        """Let the knots from these places on stand for the newest fit."""
        windows = self._evidence.windows
        knots, real = windows.between(tracks, places, windows.end[tracks])
        heads = np.broadcast_to(knots[:, -1:], knots.shape)[real]
        fits = self._fits
        for column in (fits.zero, fits.setting, fits.coefficients, fits.covariance):
            column[knots[real]] = column[heads]


def _better(problem: Problem, weight: Floats, one: Floats, other: Floats) -> Floats:
    """For each track, the better of the fits from two starts."""
    first, second = (solve(problem, weight, start, _ITERATIONS) for start in (one, other))
    clearly = second.cost < 0.99 * first.cost
    return np.where(clearly[:, None, None], second.coefficients, first.coefficients)
