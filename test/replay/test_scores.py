"""Scores against independent answers, and the report."""

import base64
import itertools
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import chi2

from fot_tracker.estimates import States
from fot_tracker.replay.gospa import gospa
from fot_tracker.replay.history import Trails
from fot_tracker.replay.paths import Paths

TIMES = np.arange(150) / 10
RNG = np.random.default_rng


def place(times, index=0):
    return np.column_stack([10 * np.cos(times / 4) + 100 * index, 10 * np.sin(times / 4)])


def scene(names, noise=0.0):
    rng, lines = RNG(1), []
    for time, (index, name) in itertools.product(TIMES, enumerate(names)):
        x, y = rng.normal(place(time, index)[0], noise)
        lines.append(f"{time},{name},{x},{y}\n")
    return "time,target,x,y\n" + "".join(lines)


@pytest.fixture
def truth(tmp_path):
    def save(names):
        (tmp_path / "truth.csv").write_text(scene(names), encoding="utf-8")
        return f"--truth={tmp_path / 'truth.csv'}"

    return save


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += f"{data}\n"


def test_scores_equal_those_computed_from_the_files(replay, truth):
    outcome = replay(scene(["a"], 0.2), truth(["a"]), settings={"output.horizons": [0.5, 2]})
    listed = outcome.summary["scores"]["streams"]
    assert [entry.get("horizon") for entry in listed] == [None, None, 0.5, 2]
    for entry in listed:
        columns = "time", "issued", "x", "y", "var_x", "cov_xy", "cov_xy", "var_y"
        rows = outcome.numbers(*columns, stream=entry["stream"])
        if "horizon" in entry:
            rows = rows[np.isclose(rows[:, 0] - rows[:, 1], entry["horizon"])]
        rows = rows[rows[:, 0] <= TIMES[-1]]
        miss = rows[:, 2:4] - place(rows[:, 0])
        form = np.einsum("ni,nij,nj->n", miss, np.linalg.inv(rows[:, 4:].reshape(-1, 2, 2)), miss)
        assert entry["compared"] == len(rows)
        assert entry["rmse"] == pytest.approx(np.sqrt((miss**2).sum(axis=1).mean()), rel=1e-5)
        assert entry["inside_95"] == np.mean(form <= chi2.ppf(0.95, 2))


def test_without_truth_forecasts_are_scored_against_the_later_track(replay, truth):
    alone = replay(scene(["a"], 0.01), "--report")
    true = replay(scene(["a"], 0.01), truth(["a"])).summary["scores"]["streams"][-1]
    assert alone.summary["scores"]["against"] == "smoothed"
    assert alone.summary["scores"]["streams"][0]["rmse"] == pytest.approx(true["rmse"], rel=0.2)
    assert "as there is no truth" in alone.printed
    assert "as there is no truth" in alone.text("report.html")


def test_tracks_with_other_names_are_matched_by_place(replay, truth):
    content = scene(["a", "b"], 0.2)
    named, matched = (replay(content, truth(n)).summary["scores"] for n in (["a", "b"], ["p", "q"]))
    assert matched["streams"] == named["streams"]
    assert "gospa" not in named
    assert (matched["gospa"]["identity_changes"], matched["gospa"]["false"]) == (0, 0)


@pytest.mark.parametrize("seed", range(20))
def test_gospa_equals_its_definition(seed):
    rng = RNG(seed)
    few, many = sorted((rng.uniform(0, 10, (n, 2)) for n in rng.integers(0, 6, 2)), key=len)
    orders = itertools.permutations(many, len(few))
    best = min(
        sum(min(np.hypot(*(a - b)), 3) ** 2 for a, b in zip(few, o, strict=True)) for o in orders
    )
    sets = [[{str(i): point for i, point in enumerate(points)}] for points in (few, many)]
    expected = (best + (len(many) - len(few)) * 3**2 / 2) ** 0.5
    assert gospa(*sets, 3).rms == pytest.approx(expected)
    assert gospa(*sets[::-1], 3).rms == pytest.approx(expected)


def test_a_change_of_identity_counts_once_and_a_gap_not_at_all():
    tracks = [{"1": (0, 0)}, {}, {"1": (0, 0)}, {"2": (0, 0), "1": (50, 0)}, {"2": (0, 0)}]
    found = gospa(tracks, [{"boat": (0, 0)}] * 5, cutoff=2)
    assert (found.identity_changes, found.missed.sum(), found.false.sum()) == (1, 1, 1)
    assert gospa(tracks, [{"boat": (0, 0)}] * 5, cutoff=2, reach=10).false.sum() == 0


def test_a_path_is_unknown_outside_its_ends_and_across_a_long_gap():
    stamps = np.array([0, 10, 20, 30, 1000])
    path = Paths(np.full(5, "a", object), stamps, np.outer(stamps, [1.0, 0, 0]))
    found = path.of("a", np.array([-1, 15, 30, 500, 1000, 1001]))[:, 0]
    np.testing.assert_array_equal(found, [np.nan, 15, 30, np.nan, 1000, np.nan])


def test_a_long_history_stays_bounded_and_covers_every_target_throughout():
    trails, names = Trails(limit=1000), np.tile(np.array(["a", "b"], object), 50)
    for start in range(0, 10_000, 50):
        stamps, zeros = np.arange(start, start + 50).repeat(2) * 10**8, np.zeros((100, 3))
        trails.add(States(names, stamps, stamps, zeros, zeros, zeros, np.zeros((100, 6, 6))))
        assert len(trails.rows) <= 1000
    for name in "ab":
        kept = trails.rows["stamp"][trails.rows["target"] == name] / 1e9
        assert np.diff(kept, prepend=0, append=1000).max() < 10


def test_the_report_is_self_contained_and_names_stay_text(replay, truth):
    names = ["<script>alert(1)</script>", r"$\frac$ & 船"]
    outcome = replay(scene(names, 0.2), truth(names), "--report", settings={"output.lag": 0.7})
    page = Page(outcome.text("report.html"))
    assert "script" not in page.tags
    assert all(f"\n{text}\n" in page.text for text in [*names, "output.lag\n0.7"])
    assert len(page.sources) >= 4
    pictures = [s.removeprefix("data:image/svg+xml;base64,") for s in page.sources]
    drawn = [ElementTree.fromstring(base64.b64decode(p, validate=True)) for p in pictures]
    assert names[1] in drawn[0].itertext()


def test_the_report_finds_the_anchor_that_reads_long(replay, truth):
    rng, lines = RNG(2), ["time,sensor,target,range,sensor_x,sensor_y\n"]
    anchors = [(-20, -20), (20, -20), (20, 20), (-20, 20)]
    for time, (index, anchor) in itertools.product(TIMES, enumerate(anchors)):
        reading = rng.normal(np.hypot(*(place(time)[0] - anchor)) + 0.3 * (index == 3), 0.02)
        lines.append(f"{time},anchor {index},tag,{reading},{anchor[0]},{anchor[1]}\n")
    page = Page(replay("".join(lines), truth(["tag"]), "--report").text("report.html"))
    learned, true = re.findall(r"anchor \d reads .*", page.text)
    assert re.fullmatch(r"anchor 3 reads .* long, which the tracker learned .*", learned)
    assert true == "anchor 3 reads 0.3 m long, against the truth."


def test_the_report_tells_a_close_approach_from_one_that_lapsed(replay):
    lines = ["time,target,x,y\n"]
    for t in TIMES:
        swerve = 3 * max(t - 4, 0)
        lines += [f"{t},own,{t},0\n", f"{t},near,{24 - t},2\n", f"{t},shy,{28 - t},{-swerve}\n"]
    settings = {"conflicts": "{distance: 3, look_ahead: 20, own: own}"}
    text = Page(replay("".join(lines), "--report", settings=settings).text("report.html")).text
    assert "own and near were forecast to pass within 2 m." in text
    assert text.count("then it lapsed") == 1


def test_a_truth_from_another_time_is_warned_of(replay, tmp_path):
    (tmp_path / "old.csv").write_text("time,x,y\n900,0,0\n901,0,0\n")
    outcome = replay(scene(["a"]), f"--truth={tmp_path / 'old.csv'}", "--report")
    assert "shares no time" in outcome.errors
    assert "check its clock" in outcome.text("report.html")
    replay(scene(["a"]), "--truth=absent.csv").refused("absent.csv")


def test_a_true_target_that_was_hardly_tracked_is_named(replay, truth):
    lines = scene(["a", "b"], 0.1).splitlines(keepends=True)
    brief = "".join(line for n, line in enumerate(lines) if n < 62 or ",a," in line)
    outcome = replay(brief, truth(["a", "b", "c"]))
    covered = {"a": 1, "b": 2.9 / TIMES[-1], "c": 0}
    assert outcome.summary["scores"]["covered"] == pytest.approx(covered)
    assert "c was tracked for only 0%" in outcome.printed


def test_a_truth_of_several_targets_without_names_is_refused(replay, truth):
    replay(scene(["a"]), truth(["", ""])).refused("truth.csv", "no names")
