"""All tracks: takes rows into their windows, keeps their fits current, and ends them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fot_tracker.arrays import Flags, Floats, Ints
from fot_tracker.fitting.ambiguity import mirrored
from fot_tracker.fitting.bases import Basis, Ellipse, Polynomial
from fot_tracker.fitting.matrices import diagonal, outer, semi_definite, single
from fot_tracker.parameters.sections import Constraints
from fot_tracker.stamps import LATEST, SECOND
from fot_tracker.tracking.basis_fit import BasisFit
from fot_tracker.tracking.caution import Caution
from fot_tracker.tracking.fit import Evidence, Fit
from fot_tracker.tracking.seeding import seed
from fot_tracker.tracking.spline_fit import SplineFit
from fot_tracker.tracking.stacked_fit import StackedFit
from fot_tracker.tracking.tracks import FREE, SEEKING, SETTLED, YOUNG

_MOST_REPEATS = 10
"""A moving target's fix may be repeated this often before the target is taken to have stopped."""
_FLAT, _STACKED, _SPATIAL = range(3)
_SHAPES = np.array([_FLAT, _STACKED, _FLAT, _SPATIAL])
"""The fit that each combination of a track's needs takes."""
_NEVER = np.iinfo(np.int64).min


class Fleet:
    def __init__(
        self, evidence: Evidence, basis: Basis | None, read_out: Callable[[], None]
    ) -> None:
        """`read_out` is called before any fit that was already made is replaced."""
        self.evidence, self.tracks, self.windows = evidence, evidence.tracks, evidence.windows
        self._basis, self._read_out = basis, read_out
        self._fits: dict[int, Fit] = {}
        self._shapes: list[int] = []
        self.caution = Caution(evidence)
        self.unreviewed: list[tuple[Ints, Ints]] = []
        """Tracks and knots that have new rows."""

    def fits(self, tracks: Ints) -> Iterator[tuple[Fit, Flags | slice]]:
        """Each fit, with the selection of these tracks that belongs to it."""
        for shape in self._shapes if len(tracks) else ():
            if shape not in self._fits:
                self._fits[shape] = self._new_fit(shape)
            if len(self._shapes) == 1:
                yield self._fits[shape], slice(None)
            elif (own := _SHAPES[self.tracks.needs[tracks]] == shape).any():
                yield self._fits[shape], own

    def settle(self) -> None:
        """Finish all fitting and reading that was put off. Then anything may be changed."""
        self._catch_up()
        self._read_out()

    def open(self, names: Sequence[str], stamp: int) -> Ints:
        """New tracks with empty windows."""
        tracks = self.tracks.take(len(names))
        self.tracks.clear(tracks)
        self.tracks.slots.update(zip(names, tracks.tolist(), strict=True))
        self.tracks.name[tracks], self.tracks.stage[tracks] = names, SEEKING
        self.tracks.shown[tracks] = LATEST
        self.tracks.born[tracks], self.tracks.place[tracks] = stamp, np.nan
        self.tracks.newest[tracks] = self.tracks.issued[tracks] = _NEVER
        self.windows.open(tracks)
        return tracks

    def close(self, tracks: Ints) -> None:
        self.settle()
        self.trim(tracks, self.windows.end[tracks])
        for name in self.tracks.name[tracks]:
            del self.tracks.slots[name]
        self.tracks.stage[tracks] = FREE
        self.tracks.give_back(tracks)

    def swap_names(self, one: int, other: int) -> None:
        self.settle()
        known, pair = self.tracks, [one, other]
        for column in (known.name, known.unnamed, known.shown, known.timeout, known.issued):
            column[pair] = column[pair[::-1]]
        known.slots.update(zip(known.name[pair], pair, strict=True))

    def exchange(self, named: int, unnamed: int) -> None:
        """Swap two tracks' identities, and give the named one's newest rows to its new window."""
        self.swap_names(named, unnamed)
        known, windows = self.tracks, self.windows
        head = windows.heads(np.array([named]))
        stamp, rows = int(windows.knots.stamp[head[0]]), windows.knots.rows[head]
        self.add(np.array([unnamed]), stamp, rows, known.needs[[named]], np.full(1, np.nan))

    def noisiness(self, tracks: Ints) -> Floats:
        self._catch_up()
        factor = np.ones(len(tracks))
        for fit, own in self.fits(tracks):
            factor[own] = fit.noisiness(self.windows.heads(tracks[own]))
        return factor

    def trim(self, tracks: Ints, first: Ints) -> None:
        """Let the windows begin at these places."""
        unplaced = (self.tracks.stage[tracks] == SEEKING).repeat(first - self.windows.first[tracks])
        knots = self.windows.cut(tracks, first)[unplaced]
        unused = knots[self.windows.knots.reviewed[knots] == 0]
        self.evidence.ledger.reject_rows(self.windows.knots.rows[unused], "unobservable")

    def add(self, tracks: Ints, stamp: int, rows: Floats, needs: Ints, place: Floats) -> bool:
        """Take one stamp's rows (T, R, ROW_WIDTH). Returns whether anything unusual happened."""
        known, each, here = self.tracks, single(tracks), single(place)
        usual = (known.newest[each] < stamp) & (known.stage[each] == SETTLED)
        usual &= (known.place[each] != here) & ((single(needs) & ~known.needs[each]) == 0)
        if np.count_nonzero(usual) == len(tracks):
            known.place[each], known.repeats[each] = here, 0
            self._extend(tracks, self._append(tracks, stamp, rows))
            return False
        self._reshape(tracks, known.needs[tracks] | needs)
        late = known.newest[tracks] >= stamp
        if late.any():
            self._insert(tracks[late], stamp, rows[late])
        timely = ~late & ~self._stale(tracks, rows, place, ~late)
        if timely.any():
            new = tracks[timely]
            if (known.stage[new] < SETTLED).any():  # A seed may follow, in place of a step.
                self._catch_up()
            added = self._append(new, stamp, rows[timely])
            self.windows.knots.repeated[added] = known.repeats[new] > 0
            carried = (known.stage[new] >= YOUNG) & ~self._due_for_seed(new)
            self._extend(new[carried], added[carried])
        self.seed(tracks[self._due_for_seed(tracks)])
        return True

    def seed(self, tracks: Ints) -> None:
        """Fit these tracks' windows afresh."""
        if not len(tracks):
            return
        self.settle()
        for fit, own in self.fits(tracks):
            seed(self.evidence, fit, tracks[own])
        found = tracks[self.tracks.stage[tracks] >= YOUNG]
        knots, real = self.windows.between(
            found, self.windows.first[found], self.windows.end[found]
        )
        self.unreviewed.append((found.repeat(real.sum(1)), knots[real]))

    def revise(self, tracks: Ints, places: Ints) -> None:
        """Refit windows that have changed at these places."""
        self.settle()
        known = self.tracks
        anew = (places == self.windows.first[tracks]) | (known.stage[tracks] == SEEKING)
        for fit, own in self.fits(tracks[~anew]):
            fit.revise(tracks[~anew][own], places[~anew][own])
        self.unreviewed.append((tracks[~anew], self.windows.at(tracks, places)[~anew]))
        eager = (known.stage[tracks] >= YOUNG) | (self.windows.end[tracks] <= 4)
        self.seed(tracks[anew & eager])

    def refit(self) -> None:
        """Fit all windows anew, after a change of the fit's parameters."""
        self.settle()
        self._fits.clear()
        self.seed(self.tracks.live())

    def states(
        self, tracks: Ints, ends: Ints, stamps: Ints, caution: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """`Fit.evaluate` for any tracks: in three axes, within limits, and honest of mirrors."""
        mean, covariance = np.zeros((len(tracks), 3, 3)), np.zeros((len(tracks), 2, 3, 2, 3))
        mean[:, 0, 2] = self.evidence.parameters.world.height
        self._catch_up()
        for fit, own in self.fits(tracks):
            state, spread = fit.evaluate(
                tracks[own], ends[own], stamps[own], None if caution is None else caution[own]
            )
            axes = state.shape[2]
            if fit.limits.active:
                heads = self.windows.at(tracks[own], ends[own] - 1)
                newest = self.windows.knots.stamp[heads]
                present = fit.evaluate(tracks[own], ends[own], newest)[0]
                state = fit.limits.enforce_from(state, present, (stamps[own] - newest) / SECOND)
            spread = (spread + spread.swapaxes(1, 2)) / 2
            variances = diagonal(spread)
            variances *= 1 + 1e-7
            variances += 1e-100
            spread = semi_definite(spread)
            spread[:, :axes, :axes] += self.tracks.lasting[tracks[own], :axes, :axes]
            if (planes := self.tracks.mirror[tracks[own], : axes + 1]).any():
                image = state.copy()
                image[:, 0] = mirrored(state[:, 0], planes)
                allowed = np.isclose(fit.limits.enforce(image)[:, 0], image[:, 0], 0, 1e-6).min(1)
                spread[:, :axes, :axes] += (
                    outer(image[:, 0] - state[:, 0]) * allowed[:, None, None] / 2
                )
            mean[own, :, :axes] = state
            covariance[own, :, :axes, :, :axes] = spread.reshape(-1, 2, axes, 2, axes)
        return mean, covariance.reshape(-1, 6, 6)

    def _catch_up(self) -> None:
        for fit in self._fits.values():
            fit.catch_up()

    def _new_fit(self, shape: int) -> Fit:
        fit = self.evidence.parameters.fit
        bases: dict[str, Basis] = {"polynomial": Polynomial(fit.degree), "ellipse": Ellipse()}
        basis = self._basis or bases.get(fit.model)
        axes = 2 if shape == _FLAT else 3
        if basis:
            return BasisFit(self.evidence, axes, basis)
        if shape == _STACKED and self.evidence.parameters.constraints == Constraints():
            return StackedFit(self.evidence)
        return SplineFit(self.evidence, axes)

    def _reshape(self, tracks: Ints, needs: Ints) -> None:
        """A track whose data now needs another kind of fit is seeded again."""
        known, shapes = self.tracks, _SHAPES[needs]
        changed = tracks[(shapes != _SHAPES[known.needs[tracks]]) & (known.stage[tracks] >= YOUNG)]
        if len(changed):
            self.settle()
            known.stage[changed], known.due[changed] = SEEKING, 0
        known.needs[tracks] = needs
        self._shapes = sorted({*self._shapes, *shapes.tolist()})

    def _due_for_seed(self, tracks: Ints) -> Flags:
        known = self.tracks
        return (known.stage[tracks] < SETTLED) & (self.windows.end[tracks] >= known.due[tracks])

    def _append(self, tracks: Ints, stamp: int, rows: Floats) -> Ints:
        self.tracks.newest[single(tracks)] = stamp
        return self.windows.append(tracks, stamp, rows)

    def _extend(self, tracks: Ints, added: Ints) -> None:
        for fit, own in self.fits(tracks):
            fit.extend(tracks[own])
        self.unreviewed.append((tracks, added))

    def _insert(self, tracks: Ints, stamp: int, rows: Floats) -> None:
        self.settle()
        known = self.tracks
        known.lateness[tracks] = np.maximum(
            known.lateness[tracks], (known.newest[tracks] - stamp) / SECOND
        )
        found = [self.windows.insert(int(t), stamp, r) for t, r in zip(tracks, rows, strict=True)]
        tracks = tracks[[place is not None for place in found]]
        known.born[tracks] = np.minimum(known.born[tracks], stamp)
        self.revise(tracks, np.array([place for place in found if place is not None], np.int64))

    def _stale(self, tracks: Ints, rows: Floats, place: Floats, timely: Flags) -> Flags:
        """Drop the fixes that merely repeat the last, though their target is clearly moving."""
        known = self.tracks
        repeated = timely & (known.place[tracks] == place)
        known.place[tracks[timely]] = place[timely]
        known.repeats[tracks[timely]] = ((known.repeats[tracks] + 1) * repeated)[timely]
        stale = repeated & (known.stage[tracks] >= YOUNG) & (known.repeats[tracks] <= _MOST_REPEATS)
        if stale.any():
            suspects = tracks[stale]
            state, covariance = self.states(
                suspects, self.windows.end[suspects], known.newest[suspects]
            )
            stale[stale] = (state[:, 1, :2] ** 2).sum(1) > 16 * diagonal(covariance)[:, 3:5].sum(1)
            self.evidence.ledger.reject_rows(rows[stale], "stale")
        return stale
