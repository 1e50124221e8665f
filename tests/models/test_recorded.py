"""The kinds recorded and awgn."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmssim

LEO = {"kind": "circular", "altitude_m": 600e3}
BUDGET = {"eirp_dbw": 50, "g_over_t_db_per_k": -30, "bandwidth_hz": 1e6, "altitude_m": 600e3}
QUIET = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")


def playing(rate_hz=1000, top=None, **keys):
    table = {"carrier_hz": 2e9, "sample_rate_hz": rate_hz, "seed": 1} | (top or {})
    return lmssim.load(table | {"model": {"kind": "recorded", **keys}})


def tones(times_s, hz=(-61, 7.3, 140)):
    return np.exp(2j * np.pi * np.multiply.outer(times_s, hz)).mean(axis=-1)


TONES = tones(np.arange(3000) / 1000).astype(np.complex64)


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "g.npy", TONES)
    return tmp_path / "g.npy"


@pytest.mark.parametrize("rate_hz", [1000, 44100, 1e7 / 3])
def test_at_its_own_rate_it_is_exact_and_ends_with_its_last_sample(rate_hz):
    channel = lmssim.Channel(playing(rate_hz, gains=TONES, sample_rate_hz=rate_hz))
    assert np.array_equal(np.concatenate(list(channel.blocks(700))), TONES)
    with pytest.raises(lmssim.InputError, match="past the end of the recording"):
        channel.gains(2990, 3001)
    assert lmssim.load(channel.scenario, duration_s=3000 / rate_hz).samples == 3000
    with pytest.raises(lmssim.ScenarioError, match="past the end of the recording"):
        lmssim.load(channel.scenario, duration_s=3001 / rate_hz)


@QUIET
@pytest.mark.parametrize("rate_hz", [900, 1001, 4410, 2e4, 1e6])
@pytest.mark.parametrize("hz", [0, 31, -250, 395])
def test_a_tone_is_interpolated_to_its_closed_form(rate_hz, hz):
    gains = tones(np.arange(200) / 1000, [hz])
    channel = lmssim.Channel(playing(rate_hz, gains=gains, sample_rate_hz=1000))
    start, stop = round(0.02 * rate_hz), round(0.18 * rate_hz)
    error = channel.gains(start, stop) - tones(np.arange(start, stop) / rate_hz, [hz])
    assert np.abs(error).max() < 10 ** (-85 / 20)


def test_the_ends_are_close_too():
    channel = lmssim.Channel(playing(7e3, gains=TONES[:300], sample_rate_hz=1e3))
    played = np.concatenate(list(channel.blocks()))
    assert len(played) == 2100
    assert np.abs(played - tones(np.arange(2100) / 7e3)).max() < 1e-3


@QUIET
@given(st.lists(st.complex_numbers(min_magnitude=0.1, max_magnitude=1), min_size=2, max_size=40))
def test_no_recording_runs_away_at_its_ends(gains):
    channel = lmssim.Channel(playing(4, gains=gains, sample_rate_hz=1))
    assert np.abs(channel.gains(0, 4 * len(gains))).max() < 4


WHOLE = {}


@given(st.sampled_from([700, 1000, 3001, 1e5]), st.integers(0, 1000), st.integers(0, 1000))
def test_any_window_is_a_slice_of_the_whole(rate_hz, start, size):
    scenario = playing(rate_hz, gains=TONES, sample_rate_hz=1000)
    if rate_hz not in WHOLE:
        WHOLE[rate_hz] = lmssim.Channel(scenario).gains(0, round(3 * rate_hz))
    part = lmssim.Channel(scenario).gains(start, start + size)
    assert np.array_equal(part, WHOLE[rate_hz][start : start + size])


def test_threads_pickles_and_any_instants_agree():
    channel = lmssim.Channel(playing(3001, gains=TONES, sample_rate_hz=1000))
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda n: channel.gains(n, n + 900), range(0, 9000, 900)))
    assert np.array_equal(np.concatenate(parts), pickle.loads(pickle.dumps(channel)).gains(0, 9000))
    times_s = np.random.default_rng(1).uniform(0.1, 2.9, (5, 7))
    assert np.allclose(channel.gains_at(times_s), tones(times_s), atol=1e-4)


def test_a_rate_that_aliases_or_a_recording_that_is_too_sparse_is_warned_of():
    with pytest.warns(lmssim.LmssimWarning, match=r"33 % of the recording's power .* aliases"):
        lmssim.Channel(playing(200, gains=TONES, sample_rate_hz=1000))
    notes = lmssim.Channel(playing(300, gains=TONES, sample_rate_hz=1000)).notes
    assert notes == ("The recording is interpolated from 1000 to 300 Hz",)
    fast = tones(np.arange(3000) / 1000, [0, 460])
    with pytest.warns(lmssim.LmssimWarning, match=r"50 % .* between its samples are uncertain"):
        lmssim.Channel(playing(4000, gains=fast, sample_rate_hz=1000))


def test_levels_are_joined_by_straight_lines(tmp_path):
    (tmp_path / "log.csv").write_text("time_s,level_db\n0,0\n1,-20\n2,\n3,0\n")
    channel = lmssim.Channel(playing(2, file=tmp_path / "log.csv"))
    assert np.allclose(channel.gains(0, 8), [1, 0.55, 0.1, 0.05, 0, 0.5, 1, 1], atol=1e-6)
    assert any("no phase" in note for note in channel.notes)


def test_a_recording_over_distance_is_played_at_the_scenario_s_speed(file):
    channel = lmssim.Channel(playing(1000, {"speed_mps": 10}, file=file, step_m=0.01))
    assert np.array_equal(channel.gains(0, 3000), TONES)
    route = {"route": {"times_s": [0, 9], "speeds_mps": [1, 2]}}
    for top in ({}, route):
        with pytest.raises(lmssim.ScenarioError, match="over distance, so it needs one speed"):
            playing(1000, top, file=file, step_m=0.01)
    assert lmssim.Channel(playing(1000, route, file=file, step_m=0.01, speed_mps=20)).end_s < 1.51


@pytest.mark.parametrize("suffix", [".h5", ".npy", ".csv", ".mat", ".sigmf-meta"])
def test_taps_come_back_from_a_trace_and_from_its_exports(suffix, tmp_path):
    path = lmssim.run(lmssim.load("ntn-tdl-a", duration_s=0.05), tmp_path / "t.h5")
    with lmssim.open_trace(path) as trace:
        gains, delays_s, made_by = trace.gains(), trace.delays_s, trace.scenario
    keys = {}
    if suffix != ".h5":
        path = lmssim.export(path, tmp_path / f"t{suffix}")
        keys = {"delays_s": delays_s, "sample_rate_hz": made_by.sample_rate_hz}
        with pytest.raises(lmssim.ScenarioError, match=r"has 2 delays, .* columns for 3"):
            playing(file=path, **keys | {"delays_s": [0, 1e-7]})
    channel = lmssim.Channel(lmssim.load(made_by, model=lmssim.Recorded(file=path, **keys)))
    assert np.array_equal(channel.gains(0, len(gains)), gains)
    assert np.array_equal(channel.delays_s, delays_s)


def test_a_link_filters_with_the_recorded_taps():
    gains = np.stack([TONES, 0.5j * TONES[::-1]], axis=1)
    scenario = playing(1e6, gains=gains, sample_rate_hz=1e6, delays_s=[0, 3e-6])
    link = lmssim.Link(lmssim.Channel(scenario))
    x = np.exp(2j * np.pi * np.random.default_rng(1).random(2000)).astype(np.complex64)
    y = np.concatenate([link(x), link.flush()])[link.latency :][3:2000]
    assert np.allclose(y, gains[3:2000, 0] * x[3:] + gains[3:2000, 1] * x[:-3], atol=1e-4)


@QUIET
def test_a_trace_brings_its_moving_delays(tmp_path):
    keys = {"satellite": LEO | {"doppler": "none"}, "sample_rate_hz": 100, "duration_s": 60}
    path = lmssim.run(lmssim.load("building-residential", **keys), tmp_path / "t.h5")
    times_s = np.array([0, 20.5, 59])
    channel = lmssim.Channel(playing(100, file=path))
    with lmssim.open_trace(path) as trace:
        assert np.ptp(trace.delays_at(times_s), axis=0).max() > 1e-9
        assert np.allclose(channel.delays_at(times_s), trace.delays_at(times_s), 1e-9, 0)
        assert np.array_equal(channel.gains(0, 6000), trace.gains())
    with lmssim.open_trace(lmssim.run(channel.scenario, tmp_path / "again.h5")) as trace:
        assert np.allclose(channel.delays_at(times_s), trace.delays_at(times_s), 1e-3, 0)


@QUIET
def test_a_pass_rain_and_a_budget_act_as_on_awgn():
    rain = lmssim.load("ka-london-rain").rain
    top = {"satellite": LEO | {"free_space_loss": True}, "rain": rain, "budget": BUDGET}
    played = playing(1000, top | {"carrier_hz": 2e10}, gains=TONES, sample_rate_hz=1000)
    ours, plain = (lmssim.Channel(s) for s in (played, played.replace(model=lmssim.Awgn())))
    assert np.ptp(np.angle(plain.gains(0, 3000))) > 3
    # Under a steady gain the rain is taken on a coarser grid, and interpolated.
    assert np.allclose(ours.gains(0, 3000), plain.gains(0, 3000) * TONES, atol=2e-4)
    level_db = 20 * np.log10(np.abs(TONES))
    assert np.allclose(ours.snr_db(0, 3000), plain.snr_db(0, 3000) + level_db, atol=0.01)


@pytest.mark.parametrize(
    ("top", "words"),
    [
        ({"mimo": {"receive": 2}}, r"\[mimo\] cannot go with"),
        ({"polarization": {}}, r"\[polarization\] cannot go with"),
        ({"diversity": {"antennas": [{}, {"left_m": 1}]}}, r"\[diversity\] cannot go with"),
    ],
)
def test_more_antennas_are_refused(top, words):
    with pytest.raises(lmssim.ScenarioError, match=f'{words} kind "recorded"'):
        playing(1000, top, gains=TONES, sample_rate_hz=1000)


def test_what_needs_a_law_refuses_it_by_name(file, cli):
    scenario = playing(file=file, sample_rate_hz=1000)
    zones = lmssim.Zones(zones=[lmssim.Zone(length_m=5, model=scenario.model)])
    for need in (
        lambda: lmssim.Theory(scenario),
        lambda: lmssim.verify(scenario),
        lambda: lmssim.verify(TONES, against=scenario),
        lambda: lmssim.realizations(scenario, 2, 2),
        lambda: lmssim.load("rice", model=zones),
    ):
        with pytest.raises(lmssim.ScenarioError, match='ind "recorded"'):
            need()
    file.with_name("s.toml").write_text(lmssim.to_toml(scenario))
    done = cli("run", "s.toml", "-o", "t.h5", "--report", "r.html")
    assert (done.status, "r.html is not written" in done.err) == (0, True)
    assert cli("sweep", "s.toml", "-o", "s.csv", "--seeds", 2, "--workers", 2).status == 0
    assert lmssim.verify("t.h5", against="rayleigh").verdict == "fail"


@QUIET
def test_traces_that_cannot_be_played_are_refused(tmp_path):
    matrix = lmssim.run(lmssim.load("rice", duration_s=0.1, mimo={"receive": 2}), tmp_path / "m.h5")
    with pytest.raises(lmssim.ScenarioError, match="holds a matrix"):
        playing(file=matrix)
    moving = lmssim.run(lmssim.load("rice", duration_s=0.1, satellite=LEO), tmp_path / "p.h5")
    with pytest.raises(lmssim.ScenarioError, match="already holds a satellite's Doppler"):
        playing(1e4, {"satellite": LEO}, file=moving)
    assert playing(1e4, {"satellite": LEO | {"doppler": "none"}}, file=moving)
    with pytest.raises(lmssim.ScenarioError, match=r"Remove model\.unit"):
        playing(file=moving, unit="db")


def test_bad_input_names_the_key_and_quotes_no_strange_file(file, cli):
    file.with_name("private.txt").write_text("secret words\nmore secret words\n")
    for keys, words in [
        ('file = "g.npy"', "sample_rate_hz"),
        ('file = "nowhere.npy"', "relative to its scenario"),
        ('file = "private.txt"', "cannot be read as a trace or a recording"),
        ('file = "."', "is a folder"),
        ("file = 3", "model.file must be a path"),
        ("", "model.file is missing"),
    ]:
        text = f'carrier_hz = 2e9\nsample_rate_hz = 1e3\n[model]\nkind = "recorded"\n{keys}'
        file.with_name("s.toml").write_text(text)
        done = cli("stats", "s.toml")
        assert done.status == 2
        assert words in done.err
        assert "secret" not in done.err
        assert "--" not in done.err


@QUIET
@pytest.mark.parametrize("as_array", [False, True])
def test_its_trace_needs_no_original(file, as_array, cli):
    given = {"gains": TONES} if as_array else {"file": file}
    scenario = playing(1000, {"budget": BUDGET}, sample_rate_hz=1000, **given)
    path = lmssim.run(scenario, "t.h5")
    with pytest.warns(lmssim.LmssimWarning, match="already holds this run"):
        lmssim.run(scenario, "t.h5")
    snr_db = lmssim.stats(scenario)["median_snr_db"]
    file.unlink()
    with lmssim.open_trace(path) as trace:
        assert np.array_equal(trace.gains(), TONES)
    assert lmssim.stats(path)["median_snr_db"] == snr_db
    assert cli("export", path, "t.csv").status == 0
    with pytest.raises(lmssim.ScenarioError, match=r"played an array|g\.npy cannot be read"):
        lmssim.Channel(path)


def test_a_file_is_relative_to_its_scenario_and_is_not_written_over(file, tmp_path):
    text = 'carrier_hz = 2e9\nsample_rate_hz = 1e3\n[model]\nkind = "recorded"\nfile = "g.npy"\n'
    (tmp_path / "s.toml").write_text(text + "sample_rate_hz = 1e3")
    scenario = lmssim.load(tmp_path / "s.toml")
    np.save(tmp_path / "other.npy", -TONES)
    for other in (
        lmssim.load(scenario, model={"file": tmp_path / "other.npy"}),
        lmssim.load(scenario, **{"model.gains": -TONES}),
        scenario.replace(model=scenario.model.replace(file=tmp_path / "other.npy")),
    ):
        assert np.array_equal(lmssim.Channel(other).gains(0, 3000), -TONES)
    with pytest.raises(lmssim.InputError, match="would replace"):
        lmssim.export(lmssim.run(scenario, tmp_path / "t.h5"), file)


def test_a_changed_file_is_never_joined_or_served_from_a_cache(file, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = playing(file=file, sample_rate_hz=1000)
    running = lmssim.Channel(before)
    with pytest.raises(KeyboardInterrupt):
        lmssim.run(before, tmp_path / "t.h5", progress=interrupt)
    np.save(file, -TONES)
    assert np.array_equal(running.gains(0, 3000), TONES)
    with pytest.raises(lmssim.ScenarioError, match="has changed"):
        lmssim.Channel(before)
    after = playing(file=file, sample_rate_hz=1000)
    assert np.array_equal(lmssim.Channel(after).gains(0, 3000), -TONES)
    with pytest.raises(lmssim.TraceError, match=r"unfinished run of a different scenario \(model"):
        lmssim.run(after, tmp_path / "t.h5")


def test_memory_does_not_grow_with_the_recording(tmp_path):
    peaks = []
    for samples in (1 << 12, 1 << 21, 1 << 23):
        path = tmp_path / f"{samples}.cf32"
        np.resize(TONES, samples).tofile(path)
        tracemalloc.start()
        for _ in lmssim.Channel(playing(file=path, sample_rate_hz=1000)).blocks():
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
    assert peaks[2] < path.stat().st_size / 2


@pytest.mark.parametrize("keys", [{}, {"speed_mps": 30, "azimuth_deg": 10}])
def test_awgn_is_the_gain_1(keys):
    scenario = lmssim.load("awgn", **keys)
    assert np.all(lmssim.Channel(scenario).gains(10**9, 10**9 + 5000) == 1)
    assert np.allclose(np.abs(lmssim.realizations(scenario, 3, 4)), 1)
    theory = lmssim.Theory(scenario)
    assert theory.cdf([-0.01, 0.01]).tolist() == [0, 1]
    assert theory.ergodic_capacity(10) == pytest.approx(np.log2(11))
    x = np.ones(40_000, np.complex64)
    noise = lmssim.Link(lmssim.Channel(scenario), snr_db=10)(x) - x
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(0.1, rel=4 / 200)


@pytest.mark.parametrize(
    "keys",
    [
        {"satellite": LEO | {"doppler": "none", "free_space_loss": True}, "budget": BUDGET},
        {"satellite": LEO, "sample_rate_hz": 2e5, "duration_s": 1},
        {"mimo": {"receive": 2, "transmit": 2}},
        {"polarization": {}},
        {"diversity": {"antennas": [{}, {"left_m": 1}]}},
    ],
)
def test_awgn_passes_verify_with_the_other_tables(keys):
    assert lmssim.verify(lmssim.load("awgn", **keys), threads=1).verdict == "pass"


def test_a_speed_that_cannot_change_the_pace_is_refused():
    model = {"kind": "recorded", "gains": np.ones(100, complex), "speed_mps": 5}
    base = {"carrier_hz": 1.5e9, "sample_rate_hz": 10}
    assert lmssim.Channel(base | {"model": model | {"step_m": 0.1}}).end_s == pytest.approx(2)
    with pytest.raises(lmssim.ScenarioError, match="speed_mps has no effect"):
        lmssim.Channel(base | {"model": model | {"sample_rate_hz": 10}})
