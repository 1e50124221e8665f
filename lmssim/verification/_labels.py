"""`Check.statistic` keeps its released names. The checks themselves go by their labels."""

import re

_STATISTICS = {
    "state probability": "share",
    "mean state duration, m": "mean length, m",
    "CDF of state duration": "share of stays",
    "transition probability": "transition",
    "ended sojourns, measured over expected": "stays that end, over those due",
    "state durations, measured over expected": "state lengths, over the model's",
    "shadowing correlation distance, m": "shadowing's distance, m",
    "increment of the diffuse part, dB": "scatter's change, dB",
    "level in a given zone or state, dB": "level where due, dB",
    "increment in a given zone or state, dB": "change where due, dB",
    "level, measured over expected, dB": "level over the due one, dB",
    "part in phase with the expected wave": "part in phase with the due wave",
    "part in quadrature to the expected wave": "part in quadrature to it",
    "increment over that of": "change over that of",
    "spread of the entries' increments, dB": "spread of the entries' changes, dB",
    "correlation of the increments": "correlation of the changes",
}
_LABELS = {statistic: label for label, statistic in _STATISTICS.items()}
# The shortest stem that leaves only an entry or a part of a complex number.
_STEM = re.compile(r".*?(?= \(\d|, real$|, imaginary$|$)")


def statistic_of(label: str) -> str:
    return _STEM.sub(lambda stem: _STATISTICS.get(stem[0], stem[0]), label, count=1)


def label_of(statistic: str) -> str:
    return _STEM.sub(lambda stem: _LABELS.get(stem[0], stem[0]), statistic, count=1)
