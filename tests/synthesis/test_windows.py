import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmssim
from lmssim.scenario._base import kinds
from support import RAYLEIGH, channel, error_db, loo, rice, route, tdl

SIZE = 300_000


def sort_of(scenario):
    tables = scenario.weather, scenario.satellite, scenario.route, scenario.diversity
    return scenario.model.kind, *(table is None for table in tables)


ONE_OF_EACH_SORT = list({sort_of(lmssim.load(name)): name for name in lmssim.scenarios()}.values())


def at_rate(name, per_cycle):
    scenario = lmssim.load(name, duration_s=None)
    # A parked terminal has no Doppler of its own, and the samples must fit into its pass.
    cycle_hz = scenario.doppler_hz or (100 if scenario.satellite else 1)
    return lmssim.Channel(scenario.replace(sample_rate_hz=per_cycle * cycle_hz))


def fitting(fading, size):
    return int(min(size, fading.end_s * fading.sample_rate_hz))


@pytest.mark.parametrize("per_cycle", [0.7, 13, 100, 2e4])
@pytest.mark.parametrize("name", ONE_OF_EACH_SORT)
def test_any_split_and_any_threads_give_identical_bits(name, per_cycle):
    whole = at_rate(name, per_cycle)
    size = fitting(whole, 20_000 if per_cycle < 1 else SIZE)
    expected, states = whole.gains(0, size), whole.states(0, size)
    cuts = np.random.default_rng(0).integers(0, size, 12).tolist()
    windows = list(pairwise(sorted([0, 0, 1, 2, size - 3, size, *cuts, cuts[0] + 1])))[::-1]
    fresh = pickle.loads(pickle.dumps(whole))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda w: (fresh.gains(*w), fresh.states(*w)), windows))[::-1]
    assert np.concatenate([part[0] for part in parts]).tobytes() == expected.tobytes()
    assert np.array_equal(np.concatenate([part[1] for part in parts]), states)
    assert np.all(np.isfinite(expected))


@pytest.mark.parametrize("per_cycle", [30, 100, 3000])
@pytest.mark.parametrize("name", ONE_OF_EACH_SORT)
def test_interpolated_samples_match_the_model_at_those_instants(name, per_cycle):
    # Where two branches are equally strong, the least error would select the other.
    fading = at_rate(name, per_cycle)
    fading = (fading, *fading.branches)[-1]
    size = fitting(fading, SIZE)
    exact = fading.gains_at(np.arange(size) / fading.sample_rate_hz)
    made = fading.gains(0, size)
    assert np.abs(made - exact).max() < 1e-3 * np.abs(exact).max()
    assert error_db(made, exact + 1e-12) < -80


BUSY = route((3, rice(0, -15)), (0.5, loo(-12)), transition_m=0.3)
BUSY_GAINS = {}


@given(st.integers(0, SIZE), st.integers(0, 9000), st.sampled_from([30, 100, 700, 1e4]))
def test_any_window_is_a_slice_of_the_whole(start, size, per_cycle):
    if per_cycle not in BUSY_GAINS:
        BUSY_GAINS[per_cycle] = channel(BUSY, per_cycle).gains(0, SIZE + 9000)
    guarded = np.full(size + 64, 7, np.complex64)
    channel(BUSY, per_cycle).gains(start, start + size, out=guarded[32:-32])
    assert np.array_equal(guarded[32:-32], BUSY_GAINS[per_cycle][start : start + size])
    assert np.all(np.r_[guarded[:32], guarded[-32:]] == 7)


def test_adding_a_tap_leaves_the_others_unchanged():
    flat = channel(loo()).gains(0, 10_000)
    two = channel(tdl((0, loo()), (1e-7, RAYLEIGH))).gains(0, 10_000)
    three = channel(tdl((0, loo()), (1e-7, RAYLEIGH), (2e-7, BUSY))).gains(0, 10_000)
    assert np.array_equal(two[:, 0], flat)
    assert np.array_equal(three[:, :2], two)


def test_gains_at_takes_any_order_and_shape():
    fading = channel(tdl((0, BUSY), (1e-7, RAYLEIGH)))
    times = np.random.default_rng(1).uniform(0, 1e4, (5, 7))
    together = fading.gains_at(times)
    assert together.shape == (5, 7, 2)
    assert np.array_equal(together, [[fading.gains_at(t) for t in row] for row in times])
    assert fading.gains_at([]).shape == (0, 2)


def test_every_kind_has_a_bundled_scenario():
    texts = "".join(lmssim.to_toml(lmssim.load(name)) for name in lmssim.scenarios())
    without = [kind for kind in kinds(lmssim.Model) if f'kind = "{kind}"' not in texts]
    assert without == ["recorded"]  # It is nothing without the user's file.
