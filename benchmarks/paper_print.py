"""The mean RMSE that the paper prints, by table, estimator and stream.

Its smoothers over a whole run stand under "refined", beside its smoothed fitting.
"""

from __future__ import annotations


def _row(*figures: str) -> dict[str, str]:
    streams = ("filtered", "refined", "forecast", "smoothed")
    return dict(zip(streams, figures, strict=False))


def _falling(*figures: str) -> dict[str, dict[str, str]]:
    names = ("Fitting", "Projection", "De-biased projection", "EKF", "UKF", "Particle filter")
    return {name: _row(figure) for name, figure in zip(names, figures, strict=True)}


PRINTED = {
    "I": {
        "Fitting": _row("0.2654", "0.1348", "0.5586", "0.1442"),
        "KF, velocity model": _row("0.4498", "0.2308"),
        "KF, acceleration model": _row("0.2520", "0.1184"),
        "IMM": _row("0.2116", "0.1025", "0.4373"),
    },
    "II": {
        "Fitting": _row("0.3029", "0.1500", "0.6200", "0.1631"),
        "EKF": _row("0.3263", "0.1652"),
        "UKF": _row("0.3270", "0.1649"),
        "EKF-IMM": _row("0.2985", "0.1302"),
        "UKF-IMM": _row("0.2728", "0.1316", "0.4845"),
    },
    "III": {
        "Fitting": _row("0.1599", "0.0867", "0.3937", "0.0875"),
        "EKF": _row("0.2716", "0.1341"),
        "UKF": _row("0.2725", "0.1338"),
        "EKF-IMM": _row("0.2247", "0.0883"),
        "UKF-IMM": _row("0.1965", "0.0939", "0.3894"),
    },
    "IV": _falling("212", "396", "392", "355", "349", "1,664"),
    "V": _falling("613", "1,002", "1,031", "1,262", "1,213", "6,970"),
}
