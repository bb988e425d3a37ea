"""What one batch shows of the offsets between streams, and which of them are to blame.

With the trajectory eliminated, a batch measures some combinations y = G o + e of the streams'
offsets o, with e standard normal. Given a variance for each offset, that tests each stream against
the fit of all the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fot_tracker.arrays import Floats
from fot_tracker.fitting.maths.constants import TINY

_VISIBLE = 0.01
"""The share of a combination of offsets that no trajectory can absorb, from which it is used."""
_CONTRADICTED = 16.0
"""A squared offset from the others, in its variances, that their usual errors do not explain."""
_SUSPECT = 0.002
"""The odds that one given stream is off, beside all having more slow error than was thought."""
_MOST_CULPRITS = 3


class Test(NamedTuple):
    """By stream, with Q the inverse covariance of its offset from the others and q = Q × offset."""

    squared: Floats
    """|q|²"""
    trace: Floats
    information: Floats
    """The trace of Q, and that of its square."""
    misfit: float
    """Chi-squared of all."""
    precision: Floats
    """Q of all columns."""


class Blame(NamedTuple):
    """By stream."""

    offset: Floats
    """Squared, on one axis, if it alone were off."""
    chance: Floats
    """That it is, by the geometry and the priors alone."""
    share: Floats
    """Of the offset that its weight is to bear."""


class Offsets:
    def __init__(self, normal: Floats, pull: Floats, whole: Floats, owner: list[int]) -> None:
        """The normal equations, their diagonal given the trajectory, and each column's stream."""
        size = np.sqrt(whole) + TINY**0.25
        shares, directions = np.linalg.eigh(normal / size / size[:, None])
        roots, directions = np.sqrt(shares[shares > _VISIBLE]), directions[:, shares > _VISIBLE]
        self._design = (directions * roots).T * size
        self._measured = directions.T @ (pull / size) / roots
        self._owner = np.array(owner)
        self._member = (self._owner == np.arange(max(owner) + 1)[:, None]).astype(float)
        self.freedom = len(roots)

    def blame(self, usual: Floats, priors: Floats, leanings: Floats) -> Blame:
        """Which streams are off by more than their `usual` variances.

        Where the geometry cannot tell, all that could be share the blame by their `priors`. Their
        weights bear it by `leanings` too, so that a coarse stream does not spoil a fine one.
        """
        blame = Blame(*np.zeros((3, len(usual))))
        for _ in range(_MOST_CULPRITS):
            test = self._test(usual + blame.share * blame.offset)
            normalised = test.squared * test.trace / test.information
            if not normalised.max() > _CONTRADICTED:
                break
            freedom = test.trace**2 / test.information
            # What is left over is judged as by Student's t, since its variance is uncertain too.
            left = np.log1p(np.maximum(test.misfit - normalised, 0)) * (self.freedom - freedom + 1)
            logs = (
                np.log1p(test.misfit) * (self.freedom + 1) - left - freedom * np.log1p(normalised)
            )
            odds = (
                (1.0 if freedom.max() > self.freedom - 0.5 else _SUSPECT)
                * priors
                * np.exp((logs - logs.max()) / 2)
                * (normalised > _CONTRADICTED / 2)
            )
            chance = odds / (odds.sum() + np.exp(-logs.max() / 2) + TINY)
            leaning = chance * leanings * test.trace
            offset = test.squared / test.information
            share = leaning / (leaning.sum() + TINY) * chance.sum()
            fresh = (chance > blame.chance) & np.isfinite(offset * share)
            blame.offset[fresh], blame.share[fresh] = offset[fresh], share[fresh]
            blame.chance[fresh] = chance[fresh]
            if chance.sum() < 0.5:
                break
        return blame

    def common(self, variances: Floats, sizes: Floats) -> tuple[float, float]:
        """The multiple of `sizes` that the `variances` lack, by a step of Fisher's scoring, and the
        degrees of freedom of that."""
        test, sizes_by_column = self._test(variances), sizes[self._owner]
        information = sizes_by_column @ test.precision**2 @ sizes_by_column + TINY
        return sizes @ (test.squared - test.trace) / information, (
            sizes @ test.trace
        ) ** 2 / information

    def _test(self, variances: Floats) -> Test:
        design, member = self._design, self._member
        # By the root of the covariance, since variances may be too far apart for their sum.
        directions, roots, _ = np.linalg.svd(design * np.sqrt(variances[self._owner]), False)
        whitening = (directions / np.hypot(1, roots)).T
        design, measured = whitening @ design, whitening @ self._measured
        pull, precision = measured @ design, design.T @ design
        return Test(
            member @ pull**2,
            member @ precision.diagonal(),
            (member @ precision**2 * member).sum(1) + TINY,
            measured @ measured,
            precision,
        )
