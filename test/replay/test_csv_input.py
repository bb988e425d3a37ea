"""CSV files as people save them give the clean file's result, or a clear refusal."""

import math
import re

import numpy as np
import pytest

from fot_tracker.replay.tables import header, rows

EXACT = {"fit.model": "polynomial", "fit.loss": "squared", "fit.window": 1}
CLEAN = "time,target,x,y\n" + "".join(
    f"17000000{k // 2:02}.{k % 2 * 5},Bjørn,{1200.25 + k * k / 8},{-3.5 * k}\n" for k in range(12)
)
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def dated(form, hour=22):
    return re.sub(r"17000000(\d\d)", lambda m: form.format(hour, int(m[1]) + 20), CLEAN)


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


FORMS = {
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "a byte-order mark and capitals": f"{HEADER.upper()}\n{BODY}".encode("utf-8-sig"),
    "old line ends": CLEAN.replace("\n", "\r").rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace(";12", ";1.2"),
    "thousands commas": re.sub(r",1(2\d\d\.\d+)", r',"1,\1"', CLEAN),
    "quotes": each_line(lambda line: '"' + line.replace(",", '", "') + '"'),
    "titles and empty rows": f"Trial 3, time: noon\n\nsep=,\n{HEADER}\n\n  \n{BODY},,,\n\n",
    "comments": f"# {HEADER}\n# by hand\n{BODY}",
    "another column": each_line(lambda line: f'{line},"two\nlines",'),
    "the usual names": f"Timestamp,MMSI,Easting (m),northing_m\n{BODY}",
    "a row of units": f"{HEADER}\n[s],,[m],[m]\n{BODY}",
    "a typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "ISO dates": dated("2023-11-14T{}:13:{}"),
    "dates with a zone": re.sub(",Bj", "-05:00,Bj", dated("2023-11-14 {}:13:{}", 17)),
    "milliseconds": re.sub(r"\.(\d),Bj", r"\g<1>00,Bj", CLEAN).replace("time", "time_ms"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_result(replay, form):
    clean, saved = replay(CLEAN, settings=EXACT), replay(FORMS[form], settings=EXACT)
    assert len(clean.rows()) >= 11
    assert (saved.text(), saved.errors) == (clean.text(), "")


def test_options_name_columns_units_and_the_code_page(replay):
    content = f"Zeit,Schiff,x,y\n{BODY}".encode("cp1252")
    options = ["--column=time=zeit", "--column=target=Schiff", "--encoding=cp1252"]
    clean = replay(CLEAN, settings=EXACT)
    saved = replay(content, *options, "--unit=x=km", settings=EXACT)
    assert {row["target"] for row in saved.rows()} == {"Bjørn"}
    np.testing.assert_allclose(saved.numbers("x", "y"), clean.numbers("x", "y") * [1000, 1])


@pytest.mark.parametrize(
    ("header", "option", "value"),
    [
        ("bearing", [], math.radians(60)),
        ("Azimuth [°]", [], 60),
        ("bearing", ["--unit=bearing=deg"], 60),
        ("bearing", ["--unit=bearing=compass"], 30),
    ],
)
def test_bearings_in_any_convention(replay, header, option, value):
    content = f"time,target,range,{header}\n" + "".join(f"{k},a,10,{value}\n" for k in range(6))
    last = replay(content, *option).numbers("x", "y")[-1]
    np.testing.assert_allclose(last, [5, 75**0.5], atol=0.02)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (b"\0\0\1\2" * 50, "neither a CSV file nor a bag"),
        (CLEAN.replace("time", "Zeit"), "--column time=HEADER"),
        (CLEAN.replace(",y", ",q"), "no y column"),
        (HEADER + "\n" + "".join(BODY.splitlines(keepends=True)[::-1]), "newest rows come first"),
        ("time,speed\n1,2\n", "no column of x"),
        ("time,x,X,y\n1,2,3,4\n", "'x' and 'X' could both be x"),
        ("time,x (yd),y\n1,2,3\n", "the unit 'yd'"),
        (CLEAN.encode("cp1252"), "--encoding"),
        (dated("01/02/2023 {}:13:{}"), "--unit time=dmy"),
        ("time,x,y\n1700000000000,1,2\n", "--unit time=ms"),
        ("time,range,bearing\n1,5,270\n", "--unit bearing=deg"),
        ('time,x,y\n1,"1,200",2\n', "decimals or thousands"),
        ("time;x;y\n1,5;1.200;2\n", "decimals or thousands"),
        ("time,x,y\n1,2,5,3,5\n", "more cells than the header"),
        ('time,target,x,y\n1,a,1,2\n2,"a,1,2\n3,a,1,2\n', "line 3 has a stray quote"),
        ("time,x,y\n1,,\n2,3,\n", "no usable measurement"),
        ("time,x,y,lat,lon\n1,1,2,,\n2,,,50,8\n", "world.origin"),
    ],
)
def test_an_unusable_file_is_refused_with_its_cause(replay, content, cause):
    outcome = replay(content)
    outcome.refused("input.csv", cause)
    assert not outcome.out.exists()


def test_a_bad_row_is_dropped_counted_and_named(replay):
    lines = CLEAN.splitlines(keepends=True)
    lines[4:4] = ["1700000001.2,Bjørn,#VALUE!,1\n", "Total,,5,6\n"]
    outcome = replay("".join(lines), settings=EXACT)
    assert "line 5: x is '#VALUE!'" in outcome.errors
    assert outcome.summary["sensors"]["sensor"]["dropped"] == {"unreadable": 2}
    assert outcome.text() == replay(CLEAN, settings=EXACT).text()


def test_a_name_in_another_spelling_is_pointed_out(replay):
    assert "'BJØRN' and 'Bjørn' are taken" in replay(CLEAN.replace("Bjørn", "BJØRN", 1)).errors


def test_stamps_pass_through_to_the_nanosecond(replay):
    stamps = [f"1800000000.{k}23456789" for k in range(1, 8)]
    rows = replay("time,target,x,y\n" + "".join(f"{stamp},a,1,2\n" for stamp in stamps)).rows()
    assert [row["time"] for row in rows][-5:] == stamps[-5:]


@pytest.mark.parametrize("form", ["another column", "quotes", "titles and empty rows"])
def test_the_size_of_a_block_does_not_matter(replay, monkeypatch, form):
    whole = replay(FORMS[form]).text()
    monkeypatch.setattr(header, "HEAD_LINES", 5)
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 17)
    assert replay(FORMS[form]).text() == whole
