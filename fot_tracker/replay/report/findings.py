"""What to mend, in plain sentences, the gravest first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fot_tracker.estimates import SensorStatus
from fot_tracker.replay.history import History
from fot_tracker.replay.paths import groups
from fot_tracker.replay.report.misfits import Misfit, amount
from fot_tracker.replay.scores import Scores, rms
from fot_tracker.replay.summary import in_words
from fot_tracker.stamps import SECOND

_FEWEST_READINGS = 30
_MOST_LONE = 3
_NEGLIGIBLE = 1e-4
"""In metres or radians. Noise-free data leaves offsets of less."""
_SENSES = {"range": ("long", "short"), "bearing": ("to the left", "to the right")}


def findings(
    history: History,
    scores: Scores,
    sensors: Mapping[str, SensorStatus],
    misfits: Sequence[Misfit],
    damaged: Sequence[str],
) -> Iterator[str]:
    for name in damaged:
        yield f"{name} is missing, cut off or damaged, so this run is partial."
    if not history.filtered.seen:
        yield "No track was formed."
    if held := [one.last for one in history.approaches() if not one.lapsed]:
        yield (
            f"{' and '.join(held[0].targets)} were forecast to pass within "
            f"{amount(held[0].distance, 'range')}"
            + (f", the closest of {len(held)} pairs." if len(held) > 1 else ".")
        )
    for name, status in sensors.items():
        yield from _of_sensor(name, status, history)
    learnable = False
    for misfit in misfits:
        if len(misfit.value) >= _FEWEST_READINGS:
            for line in _of_misfit(misfit):
                learnable |= misfit.quantity in _SENSES
                yield line
    if learnable and not history.parameters.fit.learn_bias:
        yield "fit.learn_bias, or a sensor's mean_error, can take such errors out."
    yield from _silences(history)
    yield from _of_scores(scores)
    for name in [name for name, status in sensors.items() if status.lone][:_MOST_LONE]:
        yield (
            f"No other sensor checks {name}, so the ellipses leave out any error of it that lasts. "
            f"Set sensors.{name}.noise to its whole error, and they include that."
        )


def _of_sensor(name: str, status: SensorStatus, history: History) -> Iterator[str]:
    dropped = sum(status.dropped.values())
    if dropped > 0.05 * (dropped + status.used):
        share = dropped / (dropped + status.used)
        yield f"{share:.0%} of the data from {name} was not used: {in_words(status.dropped)}."
    elif not status.used:
        yield f"{name} gave no data."
    yield from (f"{text[0].upper()}{text[1:]}." for text in status.advice.values())
    if status.notes:
        yield f"{name} has faults that were worked around: {in_words(status.notes)}."
    clear = {k: v for k, v in status.bias.items() if abs(v) > 2 * status.bias_deviation.get(k, 0.0)}
    scale, offset, turn = (
        clear.get(key, 0.0) for key in ("range_scale", "range_offset", "bearing_offset")
    )
    learned = [f"{abs(scale):.1%} {_sense('range', scale)}"] * (abs(scale) >= 0.005)
    for quantity, value in (("range", offset), ("bearing", turn)):
        if abs(value) > 0.5 * status.noise.get(quantity, 0.0):
            learned.append(f"{amount(abs(value), quantity)} {_sense(quantity, value)}")
    if learned:
        yield f"{name} reads {' and '.join(learned)}, which the tracker learned and corrected."
    declared = history.parameters.sensors.get(name)
    if declared and len(declared.noise) == 1 and status.noise:
        quantity, noise = next(iter(status.noise.items()))
        if not 1 / 3 < noise / declared.noise[0] < 3:
            both = amount(noise, quantity), amount(declared.noise[0], quantity)
            yield "{}'s noise is {}, not the declared {}.".format(name, *both)


def _of_misfit(misfit: Misfit) -> Iterator[str]:
    name, quantity, offset = misfit.sensor, misfit.quantity, misfit.offset
    against = "the tracks" if misfit.expected is None else "the truth"
    if quantity == "range" and (scale := _scale(misfit)):
        yield f"{name} reads {abs(scale):.1%} {_sense(quantity, scale)}, against {against}."
    elif abs(offset) > max(misfit.spread * max(0.5, 6 / len(misfit.value) ** 0.5), _NEGLIGIBLE):
        size = amount(abs(offset), quantity)
        yield f"{name} reads {size} {_sense(quantity, offset)}, against {against}."


def _scale(misfit: Misfit) -> float:
    """How the error grows with the range, if it clearly does."""
    if misfit.expected is None:
        return 0.0
    near, _, far = np.array_split(np.argsort(misfit.expected), 3)
    rise, run = (np.median(v[far]) - np.median(v[near]) for v in (misfit.value, misfit.expected))
    rest = misfit.value - misfit.expected * rise / run if run > 0 else misfit.value
    halved = np.median(np.abs(rest)) < 0.5 * np.median(np.abs(misfit.value))
    return float(rise / run) if halved and abs(rise) > misfit.spread else 0.0


def _sense(quantity: str, value: float) -> str:
    words = (f"high in {quantity.replace('_', ' ')}", f"low in {quantity.replace('_', ' ')}")
    return _SENSES.get(quantity, words)[bool(value < 0)]


def _silences(history: History) -> Iterator[str]:
    rows = history.detections.rows
    for name, own in groups(rows["sensor"]):
        stamps = np.unique(rows["stamp"][own])
        if len(stamps) >= _FEWEST_READINGS:
            # The ends are left out, since a stray stamp is not a silence.
            stamps = stamps[2:-2]
            gaps = np.diff(stamps) / SECOND
            if gaps.max() > max(30 * np.percentile(gaps, 75), 0.02 * gaps.sum()):
                since = (stamps[gaps.argmax()] - history.start) / SECOND
                yield f"{name} was silent for {gaps.max():.3g} s, from {since:.4g} s on."


def _of_scores(scores: Scores) -> Iterator[str]:
    yield from scores.gaps()
    if scores.truth and not scores.covered:
        yield "The truth shares no time with the data; check its clock."
    if scores.matching and (changes := scores.matching.gospa.identity_changes):
        yield f"A true target passed from one track to another {changes} time{'s' * (changes > 1)}."
    tight = [
        e for e in scores.streams if len(e.inside) >= _FEWEST_READINGS and e.inside.mean() < 0.8
    ]
    if tight:
        shares = ", ".join(f"{errors.inside.mean():.0%} ({errors.label})" for errors in tight)
        what = "the truth" if scores.truth else "the later track"
        yield f"The 95% ellipses are too small: they hold {what} {shares} of the time."
    for errors in scores.streams[:1]:
        each = {name: rms(errors.distance[own]) for name, own in groups(errors.target)}
        worst, usual = max(each, key=each.__getitem__), float(np.median(list(each.values())))
        if len(each) >= 3 and each[worst] > 4 * usual:
            both = amount(each[worst], "range"), amount(usual, "range")
            yield "{} has the largest {} error: {}, against a usual {}.".format(
                worst, errors.label, *both
            )
