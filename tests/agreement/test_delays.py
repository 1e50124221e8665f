"""Two descriptions of one delay agree: the phase and the link, and the link and the response."""

import pickle
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lmssim

pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
seeded = settings(max_examples=16, derandomize=True, deadline=None, database=None)

C = 299_792_458
RATE_HZ = 4e6
CLEAR = {"kind": "rice", "k_factor_db": 90}
ORBIT = {"kind": "circular", "altitude_m": 600e3, "max_elevation_deg": 70}
ORBIT |= {"start_elevation_deg": 25}
SHELL = lmssim.load("leo-constellation").satellite.model_dump(exclude_none=True)
ROUTE = {"times_s": [0, 60, 200], "speeds_mps": [5, 40, 20], "headings_deg": [0, 100, 250]}
RESIDUAL = {"doppler": "residual", "delay": "residual", "compensation_lag_s": 0.1}
MODELS = "rice", "loo", "nakagami", "tdl", "ntn-tdl-a", "ntn-tdl-c", "lutz-city", "p681-urban"
PULSE = np.exp(-(((np.arange(64) - 32) / 3) ** 2))


def clear(**keys):
    base = {"carrier_hz": 2e9, "sample_rate_hz": RATE_HZ, "seed": 1, "model": CLEAR}
    return lmssim.Channel(base | keys)


def two_passes(combining="selection", **keys):
    passes = [{"satellite": ORBIT | keys | {"altitude_m": m}} for m in (600e3, 1200e3)]
    return {"combining": combining, "satellites": passes}


@seeded
@given(
    sky=st.sampled_from([ORBIT, SHELL]),
    treatment=st.sampled_from([{"doppler": "full", "delay": "full"}, RESIDUAL]),
    motion=st.sampled_from([{"speed_mps": 0}, {"speed_mps": 80}, {"route": ROUTE}]),
    place_m=st.sampled_from([0, 20]),
    time_s=st.floats(1, 190),
)
def test_the_delay_changes_as_the_phase_does(sky, treatment, motion, place_m, time_s):
    antennas = [{"up_m": 0.1}, {"forward_m": place_m, "left_m": place_m / 10}]
    diversity = {"antennas": antennas} if place_m else None
    channel = clear(satellite=sky | treatment, diversity=diversity, **motion)
    channel = channel.branches[1] if place_m else channel
    times_s = round(time_s, 3) + np.arange(20_001) * 1e-5
    if np.ptp(channel.geometry(times_s[[0, -1]]).get("satellite", 0)):
        times_s += 1
    # Sent so as to arrive at the two ends.
    delays_s = []
    for arrival_s in times_s[[0, -1]]:
        delay_s = 0
        for _ in range(2):
            link = lmssim.Link(channel, start_s=arrival_s - delay_s)
            delay_s = (link.delay_samples - link.latency) / RATE_HZ
        delays_s.append(delay_s)
    phase = np.unwrap(np.angle(channel.gains_at(times_s).astype(complex)))
    assert np.diff(delays_s)[0] * C == pytest.approx(
        (phase[0] - phase[-1]) / 2 / np.pi * C / 2e9, abs=0.005
    )


def test_an_antenna_nearer_the_satellite_hears_it_earlier():
    channel = clear(satellite=ORBIT, speed_mps=9, diversity={"antennas": [{}, {"up_m": 10}]})
    low, high = (lmssim.Link(branch).delay_samples for branch in channel.branches)
    assert (low - high) / RATE_HZ * C == pytest.approx(10 * np.sin(np.radians(25)), rel=0.01)


@seeded
@given(
    name=st.sampled_from(MODELS),
    sky=st.sampled_from(["fixed", "pass", "constellation", "selection"]),
    delay=st.sampled_from(["none", "residual"]),
    matrix=st.booleans(),
    time_s=st.floats(0, 200),
)
def test_a_link_has_the_frequency_response(name, sky, delay, matrix, time_s):
    left = {"doppler": "none", "delay": delay}
    left |= {"compensation_lag_s": 0.1} if delay == "residual" else {}
    keys = {"carrier_hz": 2e9, "sample_rate_hz": RATE_HZ, "speed_mps": 0.2, "seed": 2}
    keys |= {
        "fixed": {},
        "pass": {"satellite": ORBIT | left},
        "constellation": {"satellite": SHELL | left},
        "selection": {"diversity": two_passes(**left)},
    }[sky]
    if sky == "constellation" and name == "p681-urban":
        name = "lutz-city"  # An hour of its steps of elevation is slow to plan.
    if matrix and name != "nakagami":
        keys["mimo"] = {"receive": 2, "transmit": 1}
    channel = lmssim.Channel(keys | {"model": lmssim.load(name).model})
    link = lmssim.Link(channel, start_s=time_s)
    start = round(link.time_s * RATE_HZ)
    bins = np.arange(-150, 150, 10)
    y = link(np.eye(1, 512, 100)[0])
    found = np.fft.fft(np.roll(y, -100 - link.latency, axis=0), axis=0)[bins].T
    said = channel.frequency_response(start + 100, start + 101, bins * RATE_HZ / 512)[0]
    size = np.abs(channel.gains(start, start + 1)).sum()
    assert_allclose(found, said.reshape(found.shape), atol=0.01 * size)


@pytest.mark.parametrize("sky", [ORBIT, SHELL])
def test_a_residual_is_what_a_late_orbit_leaves(sky):
    channel = clear(satellite=sky | RESIDUAL, speed_mps=0)
    seen = channel.geometry([19.9, 20])
    link = lmssim.Link(channel, start_s=20)
    error_s = np.diff(seen["range_m"])[0] / C
    assert seen["residual_delay_s"][1] == pytest.approx(error_s, abs=2e-9)
    assert (link.delay_samples - link.latency) / RATE_HZ == pytest.approx(error_s, abs=2e-9)
    assert seen["residual_doppler_hz"][1] == pytest.approx(np.diff(seen["doppler_hz"])[0], rel=0.01)


def test_a_latency_of_many_chunks_starts_with_the_first_gain():
    late = RESIDUAL | {"doppler": "none", "compensation_lag_s": 60}
    link = lmssim.Link(clear(satellite=ORBIT | late, speed_mps=0, sample_rate_hz=5e7))
    arrival = link.delay_samples + 32
    y = np.concatenate([link(PULSE), link.flush(whole=True)])
    assert link.latency > 50_000
    assert (np.abs(y).argmax(), np.abs(y).max()) == pytest.approx((arrival, 1), abs=0.5)


@pytest.mark.parametrize("mimo", [None, {"receive": 2, "transmit": 2}])
def test_selection_gives_each_sample_of_the_selected_satellite(mimo):
    keys = {"model": {"kind": "rayleigh"}, "speed_mps": 300, "sample_rate_hz": 2e5, "mimo": mimo}
    channel = clear(diversity=two_passes(), **keys)
    x = np.random.default_rng(1).normal(size=(20_000, 2) if mimo else 20_000)
    each = np.array([lmssim.Link(branch)(x)[7:] for branch in channel.branches])
    gains = channel.branch_gains(0, len(x) - 7).reshape(len(x) - 7, 2, -1)
    selected = np.linalg.norm(gains, axis=2).argmax(axis=1)
    link = lmssim.Link(channel)
    y = np.concatenate([link(x[:777]), link(x[777:])])[7:]
    assert 0.3 < selected.mean() < 0.7
    assert_allclose(y, each[selected, np.arange(len(y))], atol=1e-4)


def test_maximum_ratio_says_whose_delay_it_has():
    with pytest.warns(lmssim.LmssimWarning, match="first satellite's delay"):
        lmssim.Link(clear(diversity=two_passes("maximum-ratio"), speed_mps=1))


def edited(path, scenario, factor=0.5j):
    lmssim.run(scenario, path)
    with h5py.File(path, "r+") as file:
        file["gain"][:] = factor * file["gain"][:]
        del file["checksums"], file.attrs["header_checksum"]
    return path


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"model": lmssim.load("tdl").model, "mimo": {"receive": 2, "transmit": 1}},
        {"satellite": ORBIT | RESIDUAL},
        {"diversity": two_passes()},
        {"diversity": {"antennas": [{}, {"left_m": 1}]}},
    ],
)
def test_a_link_plays_the_gains_of_an_edited_trace(tmp_path, keys):
    base = {"carrier_hz": 2e9, "sample_rate_hz": 1e4, "speed_mps": 9, "duration_s": 0.2, "seed": 1}
    scenario = lmssim.load(base | {"model": {"kind": "rice"}} | keys)
    with pytest.warns(lmssim.LmssimWarning, match="are played, because it was edited"):
        link = lmssim.Link(edited(tmp_path / "t.h5", scenario))
    link = pickle.loads(pickle.dumps(link))
    x = np.random.default_rng(1).normal(size=1900)
    assert_allclose(link(x), 0.5j * lmssim.Link(scenario)(x), atol=1e-4)
    with pytest.raises(ValueError, match="past the end of the trace"):
        link(x)


def test_a_trace_that_its_scenario_gives_again_runs_on_past_its_end(tmp_path):
    scenario = lmssim.load("rice", duration_s=0.1, seed=1)
    x = np.ones(3 * scenario.samples)
    for path in lmssim.run(scenario, tmp_path / "a.h5"), edited(tmp_path / "b.h5", scenario, 1):
        assert np.array_equal(lmssim.Link(path)(x), lmssim.Link(scenario)(x))


def test_apply_interpolates_stored_gains_round_a_doppler_that_aliases(tmp_path, cli):
    scenario = clear(satellite=ORBIT, speed_mps=9, sample_rate_hz=1000, duration_s=1).scenario
    path = edited(tmp_path / "t.h5", scenario)
    x = np.ones(20_000, np.complex64)
    x.tofile(sent := tmp_path / "x.cf32")
    wanted = lmssim.Link(scenario.replace(sample_rate_hz=2e5))(x)
    warnings.simplefilter("always", lmssim.LmssimWarning)
    for change, factor in ("seed=1", 0.5j), ("duration_s=none", 1):
        words = ["apply", path, sent, tmp_path / "y.cf32", "--set", "sample_rate_hz=2e5"]
        done = cli(*words, "--set", change)
        assert done.status == 0, done.err
        assert ("are not played" in done.err) == (factor == 1)
        y = np.fromfile(tmp_path / "y.cf32", np.complex64)
        assert_allclose(y[: x.size], factor * wanted, atol=2e-3)
