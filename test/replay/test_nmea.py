"""Logs of NMEA sentences."""

import numpy as np
import pytest
from sentences import ais, checked, rmc

pytest.importorskip("pyais", reason="the extra `nmea` is not installed")
NOON = 1742385600
"""On the date of `rmc`."""


def log(lines):
    return "\r\n".join(lines) + "\r\n"


def report(t, **more):
    return ais(2570123, -33.5, 18 + t / 18_000, 10, 90, **more)


@pytest.mark.parametrize("factor", [1, 1000])
def test_ais_reports_are_named_by_mmsi_and_timed_by_their_tag_blocks(replay, factor):
    outcome = replay(log(report(t, tag=f"s:a,c:{(NOON + t) * factor}") for t in range(0, 99, 10)))
    assert {row["target"] for row in outcome.rows()} == {"002570123"}
    time, *rest = outcome.numbers("time", "latitude", "longitude", "vx")[-1]
    assert time == NOON + 90
    assert (np.abs(np.subtract(rest, [-33.5, 18.005, 5.15])) < [1e-5, 1e-5, 0.05]).all()


def test_gnss_gives_the_own_track_and_the_time_of_untagged_reports(replay):
    lines = [line for t in range(30) for line in (rmc(t, 20 + t / 600), report(t))]
    outcome = replay(log([report(0), checked("$GPHDT,12.0,T"), *lines]))
    own = [row for row in outcome.rows() if row["target"] == "own"][-1]
    found = [float(own[key]) for key in ("time", "latitude", "longitude")]
    np.testing.assert_allclose(
        found, [NOON + 29, 63 + (20 + 29 / 600) / 60, -10.5], rtol=0, atol=1e-5
    )
    counts = outcome.summary["sensors"]["ais"]
    assert (counts["used"], counts["dropped"]) == (30, {"no_time": 1})


def test_broken_sentences_are_counted(replay):
    good = [report(t, tag=f"c:{NOON + t}") for t in range(20)]
    bad = [good[0].replace(",A,", ",B,"), good[0].replace("c:1", "c:2"), good[0][:-9]]
    bad += [ais(1, 91, 181, 102.3, 360, f"c:{NOON}"), checked("!AIVDM,1,1,,A,1,0")]
    counts = replay(log(good + bad)).summary["sensors"]["ais"]
    assert counts["used"] == 20
    assert counts["dropped"] == {"bad_checksum": 3, "no_fix": 1, "unreadable": 1}


@pytest.mark.parametrize(
    ("line", "start"),
    [
        (lambda t: f"2025-03-19 12:00:{t:02} {report(t)}", NOON),
        (lambda t: f"{NOON + t}.5,{report(t)}", NOON + 0.5),
        (lambda t: checked(f"$GPGGA,1200{t:02},6320.{t:04},N,01030.0,E,1,8,1,0,M,,M,,"), 43200),
    ],
)
def test_the_time_of_a_logger_or_of_a_gnss_with_no_date(replay, line, start):
    assert replay(log(map(line, range(20)))).numbers("time")[-1] == start + 19


def test_a_date_that_may_be_read_in_two_ways_names_the_option(replay):
    lines = log(f"03/04/2025 12:00:{t:02} {report(t)}" for t in range(20))
    replay(lines).refused("no time", "--unit time=dmy")


def test_a_ship_is_not_warned_of_its_own_transponder(replay):
    def own(t, kind):
        return ais(257000009, 63 + (20 + t / 600) / 60, -10.5, 6, 0, kind=kind, second=t)

    lines = (s for t in range(50) for s in (rmc(t, 20 + t / 600), own(t, "VDO"), own(t, "VDM")))
    outcome = replay(log(lines), settings={"conflicts.own": "ferry", "conflicts.distance": 200})
    assert {row["target"] for row in outcome.rows()} == {"ferry"}
    assert not outcome.rows("conflicts")


def test_fine_reports_correct_a_track_that_long_range_ones_began(replay):
    def anchored(t):
        place = 63.0007 + 1e-5 * np.sin(t), 10.0007
        return ais(2570123, *place, 0, 0, f"c:{NOON + t}", message=27 if t < 200 else 1)

    outcome = replay(log(map(anchored, [3, 183, *range(210, 600, 10)])))
    # Two fixes never move a track that far, and a third does.
    np.testing.assert_allclose(outcome.numbers("latitude")[4:], 63.0007, rtol=0, atol=4e-5)


def test_no_target_overrides_an_mmsi(replay):
    lines = log(report(t, tag=f"c:{NOON + t}") for t in range(20))
    rows = replay(lines, settings={"sensors.ais.target": "ferry"}).rows()
    assert {row["target"] for row in rows} == {"002570123"}
