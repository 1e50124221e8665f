"""Round trips through `fit`. Run with a table and its columns to check a recording of your own."""

import sys

import numpy as np

import lmssim
from lmssim.planning._resolve import resolve
from validation.tables import met, section, table

TRIPS = {
    "rice": "rice",
    "loo-average": "loo",
    "hoyt": "hoyt",
    "nakagami-lognormal": "nakagami-lognormal",
    "lutz-city": "lutz",
    "markov": "markov",
    "karasawa": "karasawa",
    "fontan-suburban": "fontan",
    "fontan-intermediate-tree": "fontan",
}


def _levels_db(scenario: lmssim.Scenario) -> np.ndarray:
    """The level and the spread of every path in every state."""
    from lmssim.scenario._form import paths

    every = paths(resolve(scenario).first.taps.forms[0])
    return np.array([(path.level_db, path.shadow.std_db if path.shadow else 0) for path in every])


def _trip(name: str, kind: str) -> tuple[object, ...]:
    true = lmssim.load(name, duration_s=1e5 / lmssim.load(name).doppler_hz)
    found = lmssim.fit(true, kind).scenario
    level_db, share = np.abs(_levels_db(found) - _levels_db(true)).max(), 0.0
    if lmssim.Channel(true).state_names:
        share = np.abs(lmssim.Theory(found).state_shares - lmssim.Theory(true).state_shares).max()
    doppler = 100 * abs(found.doppler_hz / true.doppler_hz - 1)
    return (
        name,
        round(level_db, 2),
        round(share, 3),
        round(doppler, 1),
        met(level_db <= 0.5 and share <= 0.03 and doppler <= 3),
    )


def report() -> str:
    return section(
        "Round trips through `fit`",
        "1e5 Doppler cycles of each scenario. "
        "The targets are 0.5 dB for every level and spread, 0.03 "
        "for shares and 3 % for the Doppler frequency. Fontán's deep states overlap their "
        "neighbours and have a direct wave below the scatter, so their levels are the hardest.",
        table(
            ["scenario", "level error dB", "share error", "Doppler error %", "met"],
            (_trip(*trip) for trip in TRIPS.items()),
        ),
    )


def _recorded(path: str, column: str) -> tuple[object, ...]:
    found, levels_db = lmssim.fit(path, column=column), np.append(np.arange(-35.5, 6), -10)
    measured, theory = lmssim.stats(path, levels_db, column=column), lmssim.Theory(found.scenario)
    gap = np.abs(theory.cdf(levels_db[:-1]) - measured["cdf"][:-1]).max()
    traced_s = lmssim.stats(found.scenario.replace(duration_s=1e5), [-10])["afd_s"][0]
    lengths_m = (float(s * (found.scenario.speed_mps or 0)) for s in (theory.afd_s(-10), traced_s))
    return column, found.candidates[0].model, round(gap, 3), measured["afd_m"][-1], *lengths_m


if __name__ == "__main__":
    headings = ["column", "model", "CDF gap", "fade length at -10 dB, m", "theory", "trace"]
    print(table(headings, (_recorded(sys.argv[1], column) for column in sys.argv[2:])))
