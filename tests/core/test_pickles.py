"""Pickles give back what went in, and name only modules that are public."""

import dataclasses
import pickle
import pickletools
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

import lmssim
from lmssim.estimation._estimator import Estimator
from lmssim.scenario._base import Description

GAINS = np.random.default_rng(1).standard_normal(8000, np.float32).view(np.complex64)
TAPS = GAINS.reshape(-1, 2)

# The arguments of each estimator, its input, and a statistic with its arguments.
ESTIMATORS = {
    "Autocorrelation": ((1000, [0, 1, 5]), GAINS, ["normalized"]),
    "DopplerSpectrum": ((1000, 64), GAINS, ["density"]),
    "FadeDurations": ((1000, 0), GAINS, ["fade_cdf", [0.001, 0.003]]),
    "MatrixStatistics": ((2, 2), GAINS.reshape(-1, 2, 2), ["entry_powers_db"]),
    "PhaseHistogram": ((), GAINS, ["pdf"]),
    "StateStatistics": ((2,), (GAINS.real > 0).astype(int), ["mean_lengths_m"]),
    "Statistics": ((1000,), GAINS, ["lcr_hz"]),
    "TapPowers": ((2,), TAPS, ["powers"]),
}


def private_modules(pickled):
    """A module's name is an opcode's argument: alone, or before a space and the object's name."""
    texts = (value for _, value, _ in pickletools.genops(pickled) if isinstance(value, str))
    return {found[0] for text in texts if (found := re.match(r"lmssim(\.\w+)*\._[\w.]*", text))}


def round_trip(original):
    pickled = pickle.dumps(original)
    assert not private_modules(pickled)
    copy = pickle.loads(pickled)
    assert type(copy) is type(original)
    return copy


def public_fields(result):
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if not name.startswith("_")}


def tables_in(value):
    if isinstance(value, Description):
        yield value
        value = tuple(dict(value).values())
    if isinstance(value, tuple):
        for item in value:
            yield from tables_in(item)


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_private_module_would_be_seen(protocol):
    pickled = pickle.dumps([lmssim.Loo, Estimator, lmssim._checks.number], protocol)
    assert private_modules(pickled) == {"lmssim.estimation._estimator", "lmssim._checks"}


@pytest.mark.parametrize("name", lmssim.scenarios())
def test_a_bundled_scenario_its_model_and_its_other_tables(name):
    for table in tables_in(lmssim.load(name)):
        assert round_trip(table) == table


def test_every_public_class_and_function():
    for name in lmssim.__all__:
        assert round_trip(getattr(lmssim, name)) == getattr(lmssim, name)


@pytest.mark.parametrize(
    ("name", "branch"), [("loo", None), ("ntn-tdl-a", None), ("two-antennas", 1)]
)
def test_a_channel_that_has_been_used(name, branch):
    channel = lmssim.Channel(lmssim.load(name).replace(seed=None), branch=branch)
    gains = channel.gains(100, 200)
    copy = round_trip(channel)
    assert (copy.scenario, copy.branch) == (channel.scenario, branch)
    assert_array_equal(copy.gains(100, 200), gains)


@pytest.mark.parametrize(
    "make",
    [
        lambda: lmssim.Theory("loo"),
        lambda: lmssim.Theory("two-antennas", branch=1),
        lambda: lmssim.Theory("ntn-tdl-c", tap=1),
        lambda: lmssim.Theory("ntn-tdl-c").at_frequency(1e6),
        lambda: lmssim.Theory("ntn-tdl-c").at_frequency(0),
    ],
    ids=["flat", "branch", "tap", "offset", "carrier"],
)
def test_a_theory_that_has_been_used(make):
    theory = make()
    cdf = theory.cdf([-10, 0])
    assert_array_equal(round_trip(theory).cdf([-10, 0]), cdf)


@pytest.mark.parametrize("name", ["rayleigh", "ntn-tdl-a", "leo-s-band"])
def test_a_link_carries_on_from_the_middle_of_a_stream(name):
    link = lmssim.Link(lmssim.Channel(name, seed=1), snr_db=10)
    link(np.tile(GAINS, 3))
    copy = round_trip(link)
    for block in (GAINS[:7], np.tile(GAINS, 2)):
        assert_array_equal(copy(block), link(block))
    assert_array_equal(copy.flush(echoes=True), link.flush(echoes=True))


def test_every_public_estimator_is_listed():
    public = {name: getattr(lmssim, name) for name in lmssim.__all__}
    names = {name for name, item in public.items() if Estimator in getattr(item, "__mro__", ())}
    assert names == set(ESTIMATORS)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_carries_on_from_the_middle_of_a_stream(name):
    arguments, samples, statistic = ESTIMATORS[name]
    estimator = getattr(lmssim, name)(*arguments).update(samples[:777])
    copy = round_trip(estimator).update(samples[777:])
    estimator.update(samples[777:])
    assert copy.samples == estimator.samples
    expected = estimator.estimate(*statistic)
    assert_equal(round_trip(expected), expected)
    assert_equal(copy.estimate(*statistic), expected)


def test_a_selective_capacity_carries_on_from_the_middle_of_a_stream():
    capacity = lmssim.SelectiveCapacity([0, 1e-6], 1e6, 10).update(TAPS[:777])
    copy = round_trip(capacity).update(TAPS[777:])
    assert copy.ergodic_capacity == capacity.update(TAPS[777:]).ergodic_capacity


@pytest.mark.parametrize(
    "make",
    [
        lambda: lmssim.verify(lmssim.load("rayleigh", duration_s=2)),
        lambda: lmssim.fit(lmssim.load("rayleigh", duration_s=2), "rayleigh"),
        lambda: lmssim.rays("building-residential", [20, 60]),
        lambda: lmssim.Theory("ntn-tdl-a").delay_profile,
    ],
    ids=["Verification", "Fit", "Rays", "DelayProfile"],
)
def test_a_result(make):
    result = make()
    assert_equal(public_fields(round_trip(result)), public_fields(result))
