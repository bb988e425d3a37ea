"""The fast number formatter, against Python's own parser."""

from decimal import Decimal

import numpy as np
import pytest

from fot_tracker.replay.tables import digits


def written(cell, count):
    return digits.lines([cell], [], count).decode().splitlines()


def spread_over_magnitudes(lowest, highest):
    rng = np.random.default_rng(1)
    powers = 10.0 ** np.arange(lowest, highest)
    edges = np.concatenate([powers, *(powers * (1 - 10.0**-k * 5) for k in range(6, 17)), [0.0]])
    return np.concatenate([edges, -edges, rng.normal(size=5000) * rng.choice(powers, 5000)])


@pytest.mark.parametrize(("decimals", "highest"), [(7, 1), (7, 5), (7, 11), (11, 3)])
def test_fixed_is_within_half_of_its_last_digit(decimals, highest):
    values = spread_over_magnitudes(-12, highest)
    back = np.array(written(digits.fixed(values, decimals), len(values)), float)
    np.testing.assert_allclose(back, values, rtol=5e-16, atol=0.501 * 10.0**-decimals)


def test_scientific_keeps_eight_digits_of_tiny_and_huge_variances():
    values = spread_over_magnitudes(-92, 98)
    back = np.array(written(digits.scientific(values), len(values)), float)
    np.testing.assert_allclose(back, values, rtol=5.01e-8, atol=0)


def test_stamps_are_exact():
    rng = np.random.default_rng(2)
    stamps = (rng.integers(-(2**62), 2**62, 3000) >> rng.integers(0, 62, 3000)).repeat(2)
    back = [Decimal(text) * 10**9 for text in written(digits.seconds(stamps), len(stamps))]
    assert back == stamps.tolist()


def test_numbers_look_as_people_write_them():
    values = np.array([0, -1e-9, -0.5, 10000, 7034567.125, 0.0001])
    assert " ".join(written(digits.fixed(values), 6)) == "0.0 0.0 -0.5 10000.0 7034567.125 0.0001"
    assert written(digits.scientific(np.array([0, 2.5, -3e-12])), 3) == ["0.0", "2.5", "-3.0e-12"]


@pytest.mark.parametrize("form", [digits.fixed, digits.scientific])
def test_values_beyond_the_fast_range_survive(form):
    values = np.array([1.5, -1.2345678901234567e300, np.inf, np.nan])
    np.testing.assert_array_equal(np.array(written(form(values), 4), float), values)
