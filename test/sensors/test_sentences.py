"""NMEA sentences as ships' equipment writes them. Each scene is read as a log and as a topic."""

from collections import Counter
from datetime import datetime, timezone

import numpy as np
import pytest
from bench import Bench, scan
from sentences import ais, checked, payload, tagged

from fot_tracker.measurements import VY, Measurements, X, Y
from fot_tracker.parameters import Parameters
from fot_tracker.replay.job import Job
from fot_tracker.replay.recordings import open_recording
from fot_tracker.stamps import SECOND
from fot_tracker.tracking.tracker import Tracker

pytest.importorskip("pyais", reason="the extra `nmea` is not installed")
START = 1742428770
"""Half a minute before a midnight."""
SHIP, OWN = 257000001, 257000009
ORIGIN = {"world.origin": [63.0, 10.0]}
DEGREE = 111_460
"""Of latitude there, in metres."""


def utc(t, layout="%H%M%S.00"):
    return f"{datetime.fromtimestamp(START + t, timezone.utc):{layout}}"


def gnss(kind, t, mode="", north=0.0, status="A", day=None):
    """The own ship sails north at 5 m/s."""
    place = f"63{(5 * t + north) / DEGREE * 60:08.5f},N,01000.00000,E"
    fields = {
        "RMC": f"{utc(t)},{status},{place},9.7,0.0,{day or utc(t, '%d%m%y')},,,{mode or 'A'}",
        "GGA": f"{utc(t)},{place},{mode or 1},09,0.9,4.0,M,40.0,M,,",
        "GLL": f"{place},{utc(t)},{status},{mode or 'A'}",
        "GNS": f"{utc(t)},{place},{mode or 'NAN'},14,0.8,4.0,40.0,,",
    }
    return checked(f"${kind},{fields[kind[2:]]}")


def zda(t, layout="%d,%m,%Y"):
    return checked(f"$GPZDA,{utc(t)},{utc(t, layout)},00,00")


def report(t, mmsi=SHIP, north=0.0, **more):
    more.setdefault("second", (START + t) % 60)
    return ais(mmsi, 63 + (5 * t + north) / DEGREE, 10, 9.7, 0, **more)


def sentence(text, t):
    kind = "nmea_msgs/msg/Sentence"
    _, message = scan(kind, seconds=START + t)
    message.sentence = text
    return kind, message


class Heard:
    def __init__(self, parts, tracker):
        self.rows = Measurements.join(parts)
        self.dropped = sum((Counter(s.dropped) for s in tracker.sensors().values()), Counter())
        self.names = set(self.rows.target)

    def of(self, name):
        return self.rows[(self.rows.target == str(name)) & np.isfinite(self.rows.values[:, X])]

    def times(self, name):
        return ((self.of(name).stamp - START * SECOND) / SECOND).tolist()

    def offsets(self, name):
        """To the north of where the ship was at each stamp, in whole metres."""
        return np.round(self.of(name).values[:, Y] - 5 * np.array(self.times(name))).tolist()


def on_a_topic(lines, seconds=40, settings=(), skew=0, **sensor):
    bench = Bench({**ORIGIN, "conflicts.own": "s", **dict(settings)}, **sensor)
    said = [(text, t + skew) for t in range(seconds) for text in lines(t)]
    return Heard(
        [bench.send(sentence(*one), arrival=START + one[1]) for one in said], bench.tracker
    )


@pytest.fixture
def in_a_log(tmp_path):
    def read(lines, seconds=40, settings=(), **options):
        path = tmp_path / "log.nmea"
        path.write_text("".join(f"{text}\r\n" for t in range(seconds) for text in lines(t)))
        parameters = Parameters.of({**ORIGIN, "conflicts.own": "s", **dict(settings)})
        tracker = Tracker(parameters)
        recording = open_recording(Job(path, tmp_path, parameters, **options), tracker)
        return Heard(list(recording.measurements()), tracker)

    return read


@pytest.fixture(params=["log", "topic"])
def hear(request, in_a_log):
    """Takes the lines of each second. The own ship is named s."""
    return in_a_log if request.param == "log" else on_a_topic


def test_the_own_transponder_and_its_echo_are_the_own_ship(hear):
    def lines(t):
        own = [report(t, OWN, 30, kind=kind) for kind in ("VDO", "VDM")]
        return [zda(t), *own * (t % 5 == 0), *[gnss("GPRMC", t)] * (t < 20), report(t)]

    heard = hear(lines)
    assert heard.names == {"s", str(SHIP)}
    assert heard.offsets("s")[2:22] == [0] * 20 and set(heard.offsets("s")[22:]) == {30}
    assert heard.times("s")[-1] == 35


@pytest.mark.parametrize(
    ("own", "target", "fixes", "transponder"),
    [("", "", "s", "s"), ("ferry", "", "s", "ferry"), ("ferry", "boat", "boat", "boat")],
)
def test_the_names_on_a_mixed_topic(own, target, fixes, transponder):
    said = [report(0, OWN, kind="VDO"), gnss("GPRMC", 1), report(2)]
    heard = on_a_topic(lambda t: [said[t]], 3, {"conflicts.own": own}, target=target)
    assert heard.rows.target.tolist() == [transponder, fixes, str(SHIP)]


@pytest.mark.parametrize(
    ("settings", "name"),
    [
        ({}, "own"),
        ({"sensors.gnss.target": "ferry"}, "ferry"),
        ({"sensors.gnss.target": "ferry", "sensors.ais.target": "boat"}, "boat"),
    ],
)
def test_the_transponders_name_in_a_log(in_a_log, settings, name):
    settings = settings | {"conflicts.own": ""}
    heard = in_a_log(lambda t: [report(t, OWN, kind="VDO", tag=f"c:{START + t}")], 9, settings)
    assert heard.names == {name}


def test_the_own_mmsi_is_known_on_every_topic():
    bench = Bench({"sensors.shore.topic": "shore"}, target="ferry")
    bench.send(sentence(report(0, OWN, kind="VDO"), 0), arrival=START)
    echo = bench.send(sentence(report(1, OWN), 1), "shore", START + 1)
    assert echo.target.tolist() == ["ferry"]


def test_a_late_report_is_dated_by_its_second(hear):
    made = {3: 2, 9: 8, 30: 5, 33: 28, 34: 31, 39: 15}
    heard = hear(lambda t: [gnss("GPRMC", t), *([report(made[t])] if t in made else [])])
    assert heard.times(SHIP) == list(made.values()) and not heard.dropped


@pytest.mark.parametrize("second", [60, 61, 62, 63])
def test_a_report_with_no_second_is_dated_by_its_reception(hear, second):
    heard = hear(lambda t: [gnss("GPRMC", t), report(t, second=second)])
    assert heard.times(SHIP) == list(range(40))


def test_a_second_that_is_stuck_is_not_believed(hear):
    heard = hear(lambda t: [gnss("GPRMC", t), *[report(t, second=0)] * (t % 10 == 0)], 100)
    assert heard.times(SHIP)[1:] == list(range(10, 100, 10))


@pytest.mark.parametrize("skew", [-20, 33])
def test_the_gnss_shows_how_far_the_headers_clock_is_from_utc(skew):
    heard = on_a_topic(lambda t: [gnss("GPRMC", t), report(t - 3)], skew=skew)
    assert heard.times(SHIP) == [t - 3 + skew for t in range(40)]


def test_a_simulators_clock_says_nothing_of_a_reports_age():
    heard = on_a_topic(lambda t: [report(t)], skew=77 - START)
    assert heard.of(SHIP).stamp.tolist() == [(77 + t) * SECOND for t in range(40)]


def test_a_log_with_no_fix_is_timed_by_zda(in_a_log):
    heard = in_a_log(lambda t: [zda(t), report(t, second=60)] * (t % 100 == 0), 8000)
    assert heard.times(SHIP) == list(range(0, 8000, 100))


@pytest.mark.parametrize(
    ("age", "offset", "noted"),
    [(lambda t: 20, 0, True), (lambda t: 20, 20, False), (lambda t: t % 3 * 9, 0, False)],
)
def test_only_an_age_that_all_reports_share_is_blamed_on_the_clock(age, offset, noted):
    bench = Bench({"sensors.gnss.topic": "gnss"}, time_offset=offset)
    for t in range(40):
        bench.send(sentence(gnss("GPRMC", t), t), "gnss", START + t)
        bench.send(sentence(report(t - age(t), SHIP + t), t), arrival=START + t)
    assert ("time_offset to 20.00" in bench.intake.causes.get(("s", "clock_behind"), "")) == noted


def test_a_long_range_report_is_weighed_by_its_step_or_adds_nothing(hear):
    said = {
        1: report(1, message=27),
        10: report(10),
        100: report(100, message=27),
        200: report(200, north=-400, message=27),
        400: report(400, message=27),
    }
    heard = hear(lambda t: [gnss("GPRMC", t), *([said[t]] if t in said else [])], 401)
    assert heard.times(SHIP) == [1, 10, 200, 400] and heard.dropped == {"redundant": 1}
    deviations = np.sqrt(heard.of(SHIP).covariance[:, [0, 1], [0, 1]])
    np.testing.assert_allclose(deviations, np.outer([1, 10 / 185.2, 1, 1], [24.3, 53.5]), atol=0.1)


def receiver(talker, t):
    return gnss(f"{talker}RMC", t, north=30 * (talker == "GN"))


@pytest.mark.parametrize(
    ("lines", "offsets"),
    [
        (lambda t: [receiver(one, t) for one in ("GP", "GN")[:: (-1) ** t]], [0] * 40),
        (lambda t: [receiver(("GP", "GN")[t // 4 % 2], t)], [0] * 20),
        (lambda t: [receiver(one, t) for one in ("GP", "GN")] * (t % 10 == 0), [0] * 4),
        (lambda t: [receiver("GP", t)] * (t < 20) + [receiver("GN", t)], [0] * 20 + [30] * 16),
        (lambda t: [tagged(f"s:{n}", gnss("GPGLL", t, north=n)) for n in (0, 30)] + [zda(t)], None),
    ],
    ids=["together", "in turn", "slow", "the first fails", "two sources"],
)
def test_one_of_two_receivers_is_followed(hear, lines, offsets):
    heard = hear(lines)
    assert heard.offsets("s") == (offsets or [0] * 40) and set(heard.dropped) == {"redundant"}


def test_one_fix_in_several_sentences_and_talkers_counts_once(hear):
    heard = hear(lambda t: [gnss(kind, t) for kind in ("GPGGA", "GNRMC", "GPGLL", "GNGNS")])
    assert heard.times("s") == list(range(40)) and not heard.dropped
    np.testing.assert_allclose(heard.rows.values[1::2, VY], 5, atol=0.02)


COLD = checked("$GPRMC,000004.80,V,,,,,0.00,0.00,060180,,,N")


@pytest.mark.parametrize(
    "lines",
    [
        lambda t: [zda(t, "%d,%m,%y"), gnss("GNGNS", t), checked(f"$GPGNS,{utc(t)},,,,,,08,,,,,")],
        lambda t: [zda(t, ",,"), gnss("GPRMC", t), zda(t, "00,00,0000")],
        lambda t: [COLD, gnss("GPGGA", t), gnss("GPRMC", t), COLD],
        lambda t: [zda(t - 10**8), gnss("GPRMC", t), zda(t - 10**8)],
        lambda t: [gnss("GPRMC", t), zda(t + 7200)],
        lambda t: [gnss("GPRMC", t), gnss("GPRMC", t + 99).replace(",A,", ",V,")],
        lambda t: [gnss("GPRMC", t), gnss("GNRMC", t, north=30, day="030805")],
    ],
    ids=["short year", "no date", "1980", "old date", "local time", "damaged", "week rollover"],
)
def test_the_clock_is_not_misled(hear, lines):
    heard = hear(lambda t: [*lines(t), report(t, second=60)])
    assert heard.times("s") == heard.times(SHIP) == list(range(40))
    assert "unreadable" not in heard.dropped


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda t: [gnss("GPRMC", t, "N", status="V"), report(t, second=60)],
        lambda t: [zda(t), report(t, second=60)] * (t % 20 == 0),
        lambda t: [report(t)],
    ],
    ids=["void fixes", "a seldom ZDA", "the reports' seconds"],
)
def test_time_goes_on_while_there_is_no_fix(in_a_log, meanwhile):
    heard = in_a_log(lambda t: meanwhile(t) if t else [gnss("GPRMC", t)], 201)
    assert heard.times(SHIP)[-1] == 200 and set(heard.offsets(SHIP)[1:]) == {0}


def test_a_zda_gives_the_date_after_days_of_silence(in_a_log):
    def lines(t):
        return [zda(t + 3 * 86400 * (t > 4)), gnss("GPGGA", t)]

    assert in_a_log(lines, 9).times("s") == [t + 3 * 86400 * (t > 4) for t in range(9)]


@pytest.mark.parametrize(
    ("kind", "modes"),
    [("GPRMC", "EMSN"), ("GPGLL", "EMSN"), ("GPGGA", "6780"), ("GNGNS", ["EN", "NM", "SS", "NN"])],
)
def test_a_fix_that_was_not_measured_is_a_counted_drop(hear, kind, modes):
    heard = hear(lambda t: [zda(t), gnss(kind, t, modes[t - 5] if 5 <= t < 9 else "")], 12)
    assert heard.times("s") == [0, 1, 2, 3, 4, 9, 10, 11] and heard.dropped == {"no_fix": 4}


@pytest.mark.parametrize(
    "body",
    [
        f"!AIVDM,1,1,,A,{payload(SHIP, 63, 10, 5, 0)[:18]},0",
        f"!AIVDM,1,1,,A,{payload(SHIP, 63, 10, 5, 0)[:27]}~,0",
        "!AIVDM,1,1",
        "$GPRMC,12,A",
        f"$GPZDA,120000,{'9' * 30},03,2025,,",
        "$GPRMC,250000,A,6300.0,N,01000.0,E,1,0,200325,,",
        "$GPRMC,120000,A,6300.0,N,01000.0,E,1,0,320325,,",
        "$GPRMC,120000,A,6300.0,,01000.0,E,1,0,200325,,",
        "$GPRMC,120000,A,9900.0,N,01000.0,E,1,0,200325,,",
        "$GPRMC,120000,A,6300.0,N,01000.0,E,fast,0,200325,,",
    ],
)
def test_a_sentence_that_makes_no_sense_is_counted_and_moves_no_clock(hear, body):
    heard = hear(lambda t: [gnss("GPRMC", t), checked(body), report(t, second=60)], 5)
    assert heard.times("s") == heard.times(SHIP) == list(range(5))
    assert heard.dropped == {"unreadable": 5}


def test_sentences_about_other_things_are_passed_over(hear):
    others = ["$PGRMC,A,,100", "$PUBX,04,073731.00", "$PMTK001,604,3", "$PSRF150", "$GPHDT,1.0,T"]
    others += ["!AIVDM,2,1,3,A,55P5TL,0", "!AIVDM,2,2,3,A,000,2", "!AIVDM,1,1,,A,,0"]
    heard = hear(lambda t: [gnss("GPRMC", t), *map(checked, others)], 5)
    assert len(heard.rows) == 5 and not heard.dropped


def test_a_tag_block_on_the_first_part_dates_the_whole(hear):
    def lines(t):
        said = payload(SHIP, 63, 10, 0, 0, message=19)
        first = tagged(f"g:1-2-7,c:{START + t - 1}", checked(f"!AIVDM,2,1,7,A,{said[:30]},0"))
        return [first, tagged("g:2-2-7", checked(f"!AIVDM,2,2,7,A,{said[30:]},0"))][: 1 + (t != 2)]

    heard = hear(lines, 5)
    assert heard.times(SHIP) == [-1, 0, 2, 3] and heard.dropped == {"unreadable": 1}


@pytest.mark.parametrize(
    "form", ["{s}500 {line}", "NMEA,{line},{s}500000", "{line},r003669945,{s}.5", "[{s}.5] {line}"]
)
def test_a_loggers_unix_time_before_or_after_the_sentence(hear, form):
    heard = hear(lambda t: [form.format(line=report(t, second=60), s=START + t - 1)], 5)
    assert heard.times(SHIP) == [t - 0.5 for t in range(5)]


@pytest.mark.parametrize(
    ("form", "hours", "units"),
    [
        ("[%Y-%m-%d %X,000] INFO serial port rx: {}", 0, {}),
        ("{};%Y/%m/%d %X UTC+2", 2, {}),
        ("%Y%m%dT%H%M%SZ {}", 0, {}),
        ("%d-%m-%Y %X\t{}", 0, {"time": "dmy"}),
    ],
)
def test_a_loggers_date_before_or_after_the_sentence(in_a_log, form, hours, units):
    heard = in_a_log(lambda t: [utc(t + 3600 * hours, form).format(report(t))], units=units)
    assert heard.times(SHIP) == list(range(40))


def test_a_few_sentences_among_other_lines_make_a_log_unless_it_is_a_table(in_a_log):
    assert len(in_a_log(lambda t: ["Raw,1,2"] * 9 + [gnss("GPRMC", t)]).rows) == 40

    def table(t):
        return [f'{t},a,1,2,"{report(t) * (t == 5)}"' if t else "time,target,x,y,note"]

    assert in_a_log(table).names == {"a"}


def test_a_second_lap_of_a_topic_equals_the_first():
    bench, laps = Bench(), []
    for _ in range(2):
        said = [(receiver(("GP", "GN")[t > 3], t), t) for t in range(20)]
        laps.append(Measurements.join([bench.send(sentence(*one), arrival=START) for one in said]))
        bench.intake.restart()
    np.testing.assert_array_equal(laps[0].values, laps[1].values)
