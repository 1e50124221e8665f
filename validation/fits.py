"""Round trips through `fit`. Run with a table and its columns to check a recording of your own."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

import lmssim
from lmssim.planning._resolve import resolve
from validation.tables import section, table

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
# The scenario, the model, the seeds in each column, and whether the phases are kept.
COVERAGE = (
    ("rayleigh", "rayleigh", 100, True),
    ("rice", "rice", 100, True),
    ("suzuki", "suzuki", 100, True),
    ("loo-average", "loo", 100, True),
    ("loo-average", "loo", 50, False),
    ("lutz-city", "lutz", 6, True),
)
PER_CYCLE = 12
OFFSET = "frequency_offset_hz"


def _truth(scenario: lmssim.Scenario) -> dict[str, float]:
    """The values that `fit` should find, by the names that it gives them."""
    known = {"max_doppler_hz": scenario.doppler_hz, "correlation_m": 2.0}
    if not isinstance(scenario.model, lmssim.Lutz):
        keys = ("direct_db", "shadow_std_db", "diffuse_db")
        return known | {key: getattr(scenario.model, key, np.nan) for key in keys}
    theory = lmssim.Theory(scenario)
    for n, state in enumerate(theory.state_names):
        known[f"{state}.share"] = theory.state_shares[n]
        known[f"{state}.mean_length_m"] = theory.mean_state_lengths_m[n]
    direct, diffuse, shadowed = _levels_db(scenario)
    known |= {"good.direct_db": direct[0], "good.diffuse_db": diffuse[0]}
    return known | {"bad.diffuse_db": shadowed[0], "bad.shadow_std_db": shadowed[1]}


def coverage(
    name: str, kind: str, seeds: Iterable[int], offset: bool, phases: bool = True
) -> Counter[str]:
    """For each parameter, with how many of the seeds its interval holds the truth.

    An offset that is missed counts against its interval, and so does one that is invented.
    """
    scenario = lmssim.load(name)
    rate_hz = PER_CYCLE * scenario.doppler_hz
    scenario = scenario.replace(sample_rate_hz=rate_hz)
    samples = PER_CYCLE * (15_000 if kind == "lutz" else 3000)
    held = Counter[str]()
    for seed in seeds:
        random = np.random.default_rng(seed)
        size_hz = np.exp(random.uniform(np.log(0.1 * scenario.doppler_hz), np.log(0.45 * rate_hz)))
        offset_hz = offset * random.choice([-1, 1]) * size_hz
        turn = np.exp(2j * np.pi * offset_hz / rate_hz * np.arange(samples))
        gains = lmssim.Channel(scenario, seed=seed).gains(0, samples) * turn
        given = gains if phases else np.abs(gains)
        found = lmssim.fit(given, kind, sample_rate_hz=rate_hz, carrier_hz=scenario.carrier_hz)
        truth = _truth(scenario) | {OFFSET: offset_hz}
        holds = {p.name: p.low <= truth[p.name] <= p.high for p in found.parameters}
        if phases:
            holds.setdefault(OFFSET, not offset)
        held.update({key: int(value) for key, value in holds.items()})
    return held


def _coverage_rows() -> Iterator[tuple[object, ...]]:
    for name, kind, count, phases in COVERAGE:
        studies = [coverage(name, kind, range(1, count + 1), False, phases)]
        if phases:
            studies.append(coverage(name, kind, range(101, count + 101), True))
        cells = [f"{min(held.values())} to {max(held.values())}" for held in studies]
        label = f"`{name}`" if phases else f"`{name}`, envelope alone"
        yield label, len(studies[0]), count, *cells, *([] if phases else ["-"])


def _levels_db(scenario: lmssim.Scenario) -> np.ndarray:
    """The level and the spread of every path in every state."""
    from lmssim._plan.form import paths

    every = paths(resolve(scenario).first.taps.forms[0])
    return np.array([(path.level_db, path.shadow.std_db if path.shadow else 0) for path in every])


def _trip(name: str, kind: str) -> tuple[object, ...]:
    true = lmssim.load(name, duration_s=1e5 / lmssim.load(name).doppler_hz)
    found = lmssim.fit(true, kind).scenario
    level_db, probability = np.abs(_levels_db(found) - _levels_db(true)).max(), 0.0
    if lmssim.Channel(true).state_names:
        probability = np.abs(
            lmssim.Theory(found).state_shares - lmssim.Theory(true).state_shares
        ).max()
    doppler = 100 * abs(found.doppler_hz / true.doppler_hz - 1)
    return f"`{name}`", round(level_db, 2), round(probability, 3), round(doppler, 1)


def report() -> str:
    return section(
        "Round trips through `fit`",
        "These are the largest errors of a fit to 1e5 Doppler cycles of each scenario. Fontán's "
        "deep states overlap their neighbours and have a direct wave below the scatter, so their "
        "levels are the hardest.",
        table(
            ["scenario", "level or spread, dB", "state probability", "Doppler, %"],
            (_trip(*trip) for trip in TRIPS.items()),
        ),
        "### Coverage of the intervals",
        "This is how often a 95 % interval holds the truth, from the worst parameter to the best. "
        f"Each seed has 3,000 Doppler cycles (15,000 with states) of {PER_CYCLE} samples. "
        "Frequency offsets have either sign, and run from a tenth of the Doppler frequency to 0.45 "
        "of the sample rate. An offset that is missed or invented counts as a miss.",
        table(["scenario", "parameters", "seeds", "no offset", "with an offset"], _coverage_rows()),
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
