"""Where a link begins and ends, and its noise."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import lmssim
from support import RAYLEIGH, channel, loo, rice, scenario, tdl

pytestmark = pytest.mark.filterwarnings("ignore:.*half the sample rate")

RATE_HZ = 1e5
PASS = {"kind": "circular", "altitude_m": 600e3, "start_elevation_deg": 20, "doppler": "none"}
LINE = tdl((0, RAYLEIGH), (3.3e-4, loo()))
X = np.random.default_rng(0).standard_normal(8000).astype(np.float32).view(np.complex64)


def along_pass(model, **satellite):
    return channel(model, sample_rate_hz=RATE_HZ, satellite=PASS | satellite)


@given(st.integers(0, 60_000), st.sampled_from([channel(loo()), channel(LINE), along_pass(LINE)]))
def test_a_late_start_is_a_link_that_was_silent_until_then(start, made):
    early = lmssim.Link(made, 10)
    early(np.zeros(start))
    late = lmssim.Link(made, 10, start_s=start / made.sample_rate_hz)
    assert (late.time_s, late.delay_samples) == (early.time_s, early.delay_samples)
    expected = early(X)
    assert_array_equal(late(X), expected)
    late.reset()
    assert_array_equal(late(X), expected)


def test_a_start_in_mid_pass_has_the_gains_of_that_instant():
    made = lmssim.Channel(lmssim.load("leo-s-band", sample_rate_hz=30.72e6))
    link = lmssim.Link(made, start_s=200)
    first = 200 * 30_720_000 - link.latency
    assert_array_equal(link.with_gains(X)[1], made.gains(first, first + X.size))
    with pytest.raises(lmssim.InputError, match="past the end of the pass"):
        lmssim.Link(made, start_s=1000)


def noise_of(link):
    return link(np.zeros(20_000))


def test_the_noise_follows_its_seed_and_its_powers():
    made = channel(loo())
    unit = noise_of(lmssim.Link(made, 0))
    assert_allclose(noise_of(lmssim.Link(made, 10, input_power_db=-30)), unit / 100, 1e-6)
    assert_array_equal(noise_of(lmssim.Link(made, 0, noise_seed=made.seed)), unit)
    other = noise_of(lmssim.Link(made, 0, noise_seed=3))
    assert abs(np.vdot(unit, other)) < 4 * np.sqrt(unit.size)


@pytest.mark.parametrize("model", [loo(), LINE])
def test_a_new_snr_holds_from_the_next_sample(model):
    made = channel(model)
    unit = noise_of(lmssim.Link(made, 0))
    link = lmssim.Link(made)
    parts = []
    for snr_db in (None, 20, None, 0):
        link.snr_db = snr_db
        parts.append(link(np.zeros(1001)))
        link = pickle.loads(pickle.dumps(link))
        assert link.snr_db == snr_db
    assert_allclose(np.concatenate(parts), unit[:4004] * np.repeat([0, 0.1, 0, 1], 1001), 1e-6)
    with pytest.raises(lmssim.InputError, match="snr_db"):
        link.snr_db = "loud"


@pytest.mark.parametrize("whole_delay", [False, True])
@pytest.mark.parametrize("start_s", [0, 100, 290])
def test_an_impulse_arrives_when_the_range_says(start_s, whole_delay):
    made = channel(rice(0), sample_rate_hz=RATE_HZ, satellite=PASS, speed_mps=0)
    link = lmssim.Link(made, start_s=start_s, whole_delay=whole_delay)
    range_m = made.geometry(start_s)["range_m"] - 600e3 * (not whole_delay)
    expected = link.latency + range_m / 299_792_458 * RATE_HZ
    assert abs(link.delay_samples - expected) < 0.02
    y = np.concatenate([link([1]), link.flush(whole=True)])
    assert 0 <= y.size - 1 - expected < 1.02
    assert np.abs(y).argmax() == round(expected)


def test_a_flush_that_leaves_a_burst_behind_says_so():
    link = lmssim.Link(along_pass(rice(0)))
    assert not link(np.ones(100)).any()
    with pytest.warns(lmssim.LmssimWarning, match=r"flush\(whole=True\)"):
        assert link.flush().size == link.latency


@pytest.mark.parametrize("options", [{"whole": True}, {"echoes": True}])
def test_nothing_is_lost_at_the_end_of_a_route(options):
    drive = {"times_s": [0, 1], "speeds_mps": [9, 9]}
    made = scenario(tdl((0, rice(-200)), (5e-3, rice(0))), max_doppler_hz=None, route=drive)
    link = lmssim.Link(made)
    x = np.ones(link.remaining_samples)
    y = np.concatenate([link(x), link.flush(**options)])
    assert_allclose(np.sum(np.abs(y) ** 2), x.size, 1e-5)
    with pytest.raises(lmssim.InputError, match="past the end of the route"):
        link([1])


def test_the_whole_delay_needs_a_pass():
    with pytest.raises(lmssim.InputError, match="no \\[satellite\\]"):
        lmssim.Link("rice", whole_delay=True)
