"""Writes NMEA 0183 sentences, by the bit layout of ITU-R M.1371."""

from functools import reduce


def checked(body):
    return f"{body}*{reduce(int.__xor__, body.lstrip('$!').encode()):02X}"


def payload(mmsi, latitude, longitude, knots, course, second=60, message=1):
    """Of a position report: of class A, of class B at length (19), or of long range (27)."""
    fine = [(round(10 * knots), 10), (0, 1), (round(6e5 * longitude), 28)]
    fine += [(round(6e5 * latitude), 27), (round(10 * course), 12), (511, 9), (second, 6)]
    coarse = [(round(600 * longitude), 18), (round(600 * latitude), 17)]
    coarse += [(round(knots), 6), (round(course), 9)]
    skipped, rest, length = {1: (12, fine, 168), 19: (8, fine, 312), 27: (6, coarse, 96)}[message]
    fields = [(message, 6), (0, 2), (mmsi, 30), (0, skipped), *rest]
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields).ljust(length, "0")
    sixes = (int(bits[start : start + 6], 2) for start in range(0, length, 6))
    return "".join(chr(six + (48 if six < 40 else 56)) for six in sixes)


def tagged(tag, sentence):
    return f"\\{checked(tag)}\\{sentence}" if tag else sentence


def ais(mmsi, latitude, longitude, knots, course, tag="", kind="VDM", **more):
    said = payload(mmsi, latitude, longitude, knots, course, **more)
    return tagged(tag, checked(f"!AI{kind},1,1,,A,{said},0"))


def rmc(second, minutes):
    return checked(f"$GPRMC,1200{second:02}.00,A,63{minutes:07.4f},N,01030.0000,W,6,0,190325,,")
