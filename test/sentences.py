"""Writes NMEA 0183 sentences, by the bit layout of ITU-R M.1371."""

from functools import reduce


def checked(body):
    return f"{body}*{reduce(int.__xor__, body.lstrip('$!').encode()):02X}"


def ais(mmsi, latitude, longitude, knots, course, tag=""):
    """A position report of class A."""
    fields = [(1, 6), (0, 2), (mmsi, 30), (0, 12), (round(10 * knots), 10), (0, 1)]
    fields += [(round(6e5 * longitude), 28), (round(6e5 * latitude), 27), (round(10 * course), 12)]
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields).ljust(168, "0")
    sixes = (int(bits[start : start + 6], 2) for start in range(0, 168, 6))
    payload = "".join(chr(six + (48 if six < 40 else 56)) for six in sixes)
    return (f"\\{checked(tag)}\\" if tag else "") + checked(f"!AIVDM,1,1,,A,{payload},0")


def rmc(second, minutes):
    return checked(f"$GPRMC,1200{second:02}.00,A,63{minutes:07.4f},N,01030.0000,W,6,0,190325,,")
