"""Turns measurements into the rows that the fits use, and drops those that are unusable."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints, Names
from fot_tracker.fitting import observations as row
from fot_tracker.measurements import BEARING, ELEVATION, RANGE, Measurements, X, Y, Z
from fot_tracker.parameters import Parameters
from fot_tracker.parameters.sections import Numbers
from fot_tracker.stamps import LATEST
from fot_tracker.tracking.ledger import MAX_SENSORS, Ledger, channel
from fot_tracker.tracking.tracks import COUPLED, VERTICAL
from fot_tracker.tracking.windows import MAX_ROWS

_LARGEST = 1e12
_KINDS = np.array([row.PROJECTION] * 3 + list(range(RANGE, 7)))
_QUANTITY_OF_CHANNEL = np.array([X, X, *range(Z, 7)])
_MIXERS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, 12)], np.uint64)


class Run(NamedTuple):
    """Consecutive measurements of one stamp: an entry for each target, then each unnamed one."""

    stamp: int
    sensor: int
    """Of the first entry."""
    names: list[str]
    """Of the named entries."""
    rows: Floats
    """(entries, R, ROW_WIDTH)."""
    needs: Ints
    """VERTICAL and COUPLED, as bits."""
    place: Floats
    """A fingerprint of the entry's x and y, to notice a repeated fix; NaN if it has none."""


class Screen:
    """Remembers only which sensors have shown anything vertical."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._sees_height = np.zeros(MAX_SENSORS + 1, bool)
        self._anchor_height: float | None = None
        self._anchors_differ = False

    def runs(self, seen: Measurements, parameters: Parameters) -> list[Run]:
        names = seen.sensor.tolist()
        numbers = {name: self._ledger.number(name) for name in dict.fromkeys(names)}
        sensor = np.array([numbers[name] for name in names], dtype=np.int64)
        target, values = seen.target.copy(), seen.values.copy()
        variance = np.zeros(values.shape)
        keep = np.ones(len(seen), bool)

        def drop(unusable: Flags, reason: str) -> None:
            if unusable.any():
                self._ledger.drop(sensor[unusable & keep], reason)
                keep[unusable] = False

        drop(_invalid(seen), "invalid")
        drop(sensor >= MAX_SENSORS, "too_many_sensors")
        for name in numbers.keys() & parameters.sensors.keys():
            declared, own = parameters.sensors[name], sensor == numbers[name]
            drop(own & (not declared.enabled), "disabled")
            if declared.target:
                target[own] = declared.target
            if declared.mean_error:
                values[own] -= self._by_quantity(declared.mean_error, values[own], numbers[name])
            if declared.noise:
                variance[own] = self._by_quantity(declared.noise, values[own], numbers[name]) ** 2
        if parameters.partition.count > 1:
            count, index = parameters.partition.count, parameters.partition.index
            owners = [zlib.crc32(name.encode(errors="replace")) % count for name in target]
            drop(np.array(owners) != index, "other_partition")
        if not keep.all():
            seen, sensor, target = seen[keep], sensor[keep], target[keep]
            values, variance = values[keep], variance[keep]
        if not len(seen):
            return []
        self._ledger.accept(sensor)
        vertical = self._flatten(seen, sensor, values, parameters)
        rows = self._rows(seen, sensor, values, variance)
        return self._group(seen.stamp, sensor, target, rows, vertical)

    def _by_quantity(self, listed: Numbers, values: Floats, sensor: int) -> Floats:
        """One number for all, or a list in the order of the quantities that each row has."""
        if len(listed) == 1:
            return np.full(values.shape, listed[0])
        measured = ~np.isnan(values)
        # A planar sensor's messages carry a z or an elevation that its user will not have listed.
        measured[:, [Z, ELEVATION]] &= (measured.sum(1) <= len(listed))[:, None]
        short = measured.sum(1) > len(listed)
        self._ledger.note(np.full(short.sum(), sensor), "noise_or_mean_error_list_too_short")
        place = np.minimum(measured.cumsum(1) - 1, len(listed))
        return np.array([*listed, 0.0])[place] * measured

    def _flatten(
        self, seen: Measurements, sensor: Ints, values: Floats, parameters: Parameters
    ) -> Flags:
        """Blank the heights that mean nothing, and say which detections are vertical."""
        world = parameters.world
        vertical = np.full(len(sensor), world.dimensions == 3)
        if world.dimensions == 0:
            z = seen.values[:, Z]
            shows = (np.abs(z) > 1e-9) & (np.abs(z - world.height) > 1e-9)
            shows |= np.abs(seen.values[:, ELEVATION]) > 1e-9
            vertical = self._sees_height[sensor]
            for number in set(sensor[shows & ~vertical].tolist()):
                vertical |= np.logical_or.accumulate(shows & (sensor == number)) & (
                    sensor == number
                )
                self._sees_height[number] = True
            vertical &= ~np.isnan(values[:, [Z, ELEVATION]]).all(1)
        values[~vertical, Z] = values[~vertical, ELEVATION] = np.nan
        ranging = ~np.isnan(values[:, RANGE]) & np.isnan(values[:, BEARING])
        if world.dimensions == 0 and ranging.any():
            heights = seen.sensor_position[ranging, 2]
            if self._anchor_height is None:
                self._anchor_height = float(heights[0])
            differ = np.logical_or.accumulate(np.abs(heights - self._anchor_height) > 1e-6)
            vertical[ranging] |= differ | self._anchors_differ
            self._anchors_differ |= bool(differ[-1])
        return vertical

    def _rows(self, seen: Measurements, sensor: Ints, values: Floats, variance: Floats) -> Floats:
        """(n, Q, ROW_WIDTH) for the Q quantities that occur, zero where not measured."""
        axes = self._apply_covariances(seen, sensor, values, variance)
        measured = ~np.isnan(values)
        quantities = np.flatnonzero(measured.any(0))
        variance = variance[:, quantities]
        rows = np.zeros((len(values), len(quantities), row.ROW_WIDTH))
        rows[..., row.KIND] = _KINDS[quantities]
        rows[..., row.VALUE] = values[:, quantities]
        placed = int((quantities <= Z).sum())
        rows[:, :placed, row.ANCHOR] = axes[:, quantities[:placed]]
        rows[:, placed:, row.ANCHOR] = seen.sensor_position[:, None]
        rows[:, placed:, row.ANCHOR_VELOCITY] = np.nan_to_num(seen.sensor_velocity)[:, None]
        rows[..., row.WEIGHT] = 1 / np.where(variance > 0, variance, 1)
        kinds = _QUANTITY_OF_CHANNEL[quantities]
        rows[..., row.CHANNEL] = channel(sensor[:, None], kinds, variance > 0)
        content = np.concatenate([seen.values, seen.sensor_position, sensor[:, None]], axis=1)
        rows[..., row.DETECTION] = _fingerprint(content)[:, None]
        rows[~measured[:, quantities]] = 0
        return rows

    def _apply_covariances(
        self, seen: Measurements, sensor: Ints, values: Floats, variance: Floats
    ) -> Floats:
        """Take the messages' variances where no noise is declared; return each row's x, y, z axes.

        A position is turned to the axes of its covariance, which makes its rows independent.
        """
        given = (seen.range_variance != 0) & ~np.isnan(values[:, RANGE]) & (variance[:, RANGE] == 0)
        if given.any():
            usable = _plausible(seen.range_variance)
            variance[given & usable, RANGE] = seen.range_variance[given & usable]
            self._ledger.note(sensor[given & ~usable], "unusable_covariance")
        axes = np.broadcast_to(np.eye(3), seen.covariance.shape)
        if not seen.covariance.any():
            return axes
        axes = axes.copy()
        given = ~np.isnan(values[:, X]) & (np.count_nonzero(seen.covariance[:, :2, :2], (1, 2)) > 0)
        given &= variance[:, X] == 0
        spatial = ~np.isnan(values[:, Z]) & _plausible(seen.covariance[:, Z, Z])
        coupled = spatial & (np.abs(seen.covariance[:, Z, :2]).sum(1) > 0)
        variance[given & spatial, Z] = seen.covariance[given & spatial, Z, Z]
        for size, chosen in ((2, given & ~coupled), (3, given & coupled)):
            rows = np.flatnonzero(chosen)
            block = seen.covariance[rows, :size, :size]
            block = np.where(np.abs(block).max((1, 2), keepdims=True) < _LARGEST**2, block, 0)
            spreads, directions = np.linalg.eigh(block + block.swapaxes(1, 2))
            usable = _plausible(spreads / 2).min(1)
            self._ledger.note(sensor[rows[~usable]], "unusable_covariance")
            rows, directions = rows[usable], directions[usable].swapaxes(1, 2)
            values[rows, :size] = (directions @ values[rows, :size, None])[..., 0]
            variance[rows, :size], axes[rows, :size, :size] = spreads[usable] / 2, directions
        return axes

    def _group(
        self, stamp: Ints, sensor: Ints, target: Names, rows: Floats, vertical: Flags
    ) -> list[Run]:
        """Gather each run's detections of one target into one entry."""
        codes: dict[str, int] = {"": len(stamp)}  # The unnamed sort last.
        code = np.array([codes.setdefault(name, len(codes) - 1) for name in target.tolist()])
        unnamed = code == len(stamp)
        run = np.concatenate([[0], (stamp[1:] != stamp[:-1]).cumsum()])
        mark = rows[..., row.DETECTION].max(1)
        order = np.lexsort((mark, sensor, code, run))
        together = (run[order][1:] == run[order][:-1]) & (code[order][1:] == code[order][:-1])
        repeated = np.concatenate([[False], together & (mark[order][1:] == mark[order][:-1])])
        self._ledger.reject(sensor[order[repeated]], "duplicate")
        opens = (np.concatenate([[True], ~together]) | unnamed[order])[~repeated]
        order = order[~repeated]

        rows, entry, firsts = rows.take(order, 0), opens.cumsum() - 1, np.flatnonzero(opens)
        used = rows[..., row.WEIGHT] > 0
        filled = used.cumsum().reshape(used.shape)
        column = filled - 1 - (filled[:, 0] - used[:, 0])[firsts][entry, None]
        crowded = column[:, -1] >= MAX_ROWS
        self._ledger.reject(sensor[order[crowded]], "too_many_at_one_stamp")
        used[crowded] = False
        entries = np.zeros((len(firsts), max(column[used].max(initial=0) + 1, 2), row.ROW_WIDTH))
        entries[entry.repeat(used.sum(1)), column[used]] = rows[used]

        alone = np.diff(firsts, append=len(order)) == 1
        fixes = alone & (entries[:, 0, row.KIND] == row.PROJECTION)
        place = np.where(fixes, _fingerprint(entries[:, :2, row.VALUE]), np.nan)
        rises = entries[..., row.ANCHOR][..., 2]
        coupled = (entries[..., row.KIND].any(1)) | ((rises != 0) & (rises != 1)).any(1)
        needs = VERTICAL * np.logical_or.reduceat(vertical[order], firsts) + COUPLED * coupled
        leader = order[firsts]
        starts = np.flatnonzero(np.diff(run[leader], prepend=-1))
        named = np.add.reduceat(~unnamed[leader], starts, dtype=np.int64).tolist()
        names, bounds = target[leader].tolist(), [*starts.tolist(), len(leader)]
        heads = zip(stamp[leader[starts]].tolist(), sensor[leader[starts]].tolist(), strict=True)
        return [
            Run(time, source, names[a : a + count], entries[a:b], needs[a:b], place[a:b])
            for (time, source), count, a, b in zip(heads, named, bounds, bounds[1:], strict=False)
        ]


def _invalid(seen: Measurements) -> Flags:
    values = np.ascontiguousarray(seen.values.T)  # numpy reduces long rows faster than short ones.
    measured, remote = ~np.isnan(values), ~np.isnan(values[RANGE:]).all(0)
    located = np.abs(seen.sensor_position).dot(np.ones(3)) < _LARGEST
    return (
        (seen.stamp >= LATEST)
        | (seen.stamp <= -LATEST)
        | (np.abs(values) >= _LARGEST).any(0)
        | (np.abs(np.ascontiguousarray(seen.sensor_velocity.T)) >= _LARGEST).any(0)
        | (measured[X] != measured[Y])
        | ~(measured[X] | remote)
        | (values[RANGE] < 0)
        | (remote & ~located)
    )


def _plausible(variance: Floats) -> Flags:
    return (variance > 1e-18) & (variance < 1e18)


def _fingerprint(numbers: Floats) -> Floats:
    """A hash of each row of numbers, small enough to be exact as a float."""
    bits = np.ascontiguousarray(np.where(np.isnan(numbers), np.inf, numbers)).view(np.uint64)
    mixed = ((bits ^ (bits >> np.uint64(29))) * _MIXERS[: bits.shape[1]]).sum(1, dtype=np.uint64)
    return (mixed >> np.uint64(12)).astype(float)
