"""Matrix channels, and diversity on delay lines, through every workflow."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lmssim
from support import RAYLEIGH, error_db, loo, rice, scenario, tdl

MEDIUM = {"transmit": 2, "receive": 2, "correlation": "medium"}
ECHOES = tdl((0, rice(-3, -6)), (3.3e-4, RAYLEIGH))
WALKER = {"kind": "walker", "altitude_m": 600e3, "inclination_deg": 53, "planes": 24}
WALKER |= {"satellites_per_plane": 22, "latitude_deg": 48, "longitude_deg": 11, "doppler": "none"}
PAIR = {"antennas": [{}, {"forward_m": 0.08}]}
pytestmark = pytest.mark.filterwarnings("ignore::lmssim.LmssimWarning")
CASES = {
    "taps": scenario(ECHOES, mimo=MEDIUM | {"transmit": 3}),
    "pass": lmssim.load("leo-s-band", polarization={"ports": "linear", "faraday_deg": 30}),
    "handover": scenario(loo(), 10, polarization={}, satellite=WALKER),
    "route": lmssim.load("city-drive", mimo=MEDIUM),
    "states": lmssim.load("lutz-city", polarization={}),
    "rays": lmssim.load("ntn-cdl-c"),
    "diversity": scenario(ECHOES, diversity=PAIR),
}


@pytest.mark.parametrize("name", CASES)
def test_any_split_and_any_instants_give_the_same_gains(name):
    whole = lmssim.Channel(CASES[name]).gains(0, 300_000)
    other = lmssim.Channel(CASES[name])

    @given(st.integers(0, 280_000), st.sampled_from([1, 33, 5000, 19_999]))
    def window(start, count):
        assert_array_equal(other.gains(start, start + count), whole[start : start + count])

    window()
    # An output that is not contiguous takes another way through the code.
    assert_array_equal(other.gains(0, 300_000, np.asfortranarray(0 * whole)), whole)
    samples = np.arange(0, 300_000, 997)[::-1]
    assert error_db(other.gains_at(samples / other.sample_rate_hz), whole[samples]) < -70
    some = lmssim.realizations(CASES[name], 50, 7)
    assert some.shape == (50, 7, *whole.shape[1:])
    assert_array_equal(lmssim.realizations(CASES[name], 20, 7, first=30), some[30:])


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("taps", ["receive", "transmit", "tap"]),
        ("route", ["receive", "transmit"]),
        ("diversity", ["tap"]),
    ],
)
def test_a_trace_has_named_axes_and_the_same_bits_on_any_threads(tmp_path, name, axes):
    made = CASES[name].replace(duration_s=40)
    channel = lmssim.Channel(made)
    for threads in (1, 3):
        path = lmssim.run(made, tmp_path / f"{threads}.h5", threads=threads)
        with lmssim.open_trace(path) as trace:
            assert (trace.format_version, trace.matrix_shape) == (2, channel.matrix_shape)
            assert_array_equal(trace.gains(), channel.gains(0, made.samples))
            if made.diversity:
                assert_array_equal(trace.branch_gains(5, 99), channel.branch_gains(5, 99))
    with h5py.File(path) as file:
        assert [axis[0].name[1:] for axis in file["gain"].dims] == ["sample", *axes]


def test_other_traces_stay_in_format_1(tmp_path):
    single = lmssim.load("ntn-cdl-c", model={"receive_elements": None, "transmit_elements": None})
    for n, made in enumerate(
        (single, lmssim.load("two-antennas"), lmssim.load("equatorial-l-band"))
    ):
        with lmssim.open_trace(
            lmssim.run(made.replace(duration_s=1), tmp_path / f"{n}.h5")
        ) as trace:
            assert trace.format_version == 1


def test_exports_keep_every_entry(cli):
    made = CASES["taps"].replace(duration_s=0.1)
    h = lmssim.Channel(made).gains(0, 1000)
    lmssim.run(made, "t.h5")
    for name in ("t.npy", "t.csv", "t.sigmf-meta"):
        assert cli("export", "t.h5", name).status == 0
    assert_array_equal(np.load("t.npy"), h)
    assert_array_equal(np.fromfile("t.sigmf-data", np.complex64), h.ravel())
    column = np.genfromtxt("t.csv", delimiter=",", names=True)["rx1_tx2_tap1_imag"]
    assert column == pytest.approx(h[:, 1, 2, 1].imag, abs=1e-6)


@pytest.mark.parametrize("reverse", [False, True])
def test_a_link_is_the_sum_over_antennas_and_taps(reverse):
    made = scenario(tdl((0, rice(-3, -6)), (3e-4, RAYLEIGH)), mimo=MEDIUM | {"transmit": 3})
    h = lmssim.Channel(made).gains(0, 40_000)
    h = h.swapaxes(1, 2) if reverse else h
    x = np.random.default_rng(0).standard_normal((40_000, 2 * h.shape[2])).view(complex)
    link = lmssim.Link(made, reverse=reverse)
    y = np.concatenate([*map(link, np.split(x, [1, 100, 17_000])), link.flush()])[link.latency :]
    late = np.vstack([0 * x[:3], x[:-3]])
    assert error_db(y, np.einsum("nrtk,knt->nr", h, [x, late])) < -100
    link.reset()
    assert_array_equal(link.with_gains(x)[1][link.latency :], h[: -link.latency])


def test_each_antenna_has_its_own_noise():
    link = lmssim.Link("mimo-2x2", snr_db=10)
    noise = link(np.zeros((400_000, 2)))
    assert noise.T @ noise.conj() / 400_000 == pytest.approx(0.1 * np.eye(2), abs=7e-4)


def test_apply_takes_a_channel_for_each_antenna(cli):
    x = np.random.default_rng(0).standard_normal((5000, 4), np.float32).view(np.complex64)
    expected = lmssim.Link("mimo-2x2", snr_db=10)(x)
    np.save("x.npy", x)
    x.tofile("x.cf32")
    assert cli("apply", "mimo-2x2", "x.npy", "y.npy", "--snr-db", 10).status == 0
    assert_array_equal(np.load("y.npy"), expected)
    assert "--interleaved" in cli("apply", "mimo-2x2", "x.cf32", "y.npy").err
    assert cli("apply", "mimo-2x2", "x.cf32", "y.cf32", "--snr-db", 10, "--interleaved").status == 0
    assert_array_equal(np.fromfile("y.cf32", np.complex64), expected.ravel())
    np.save("one.npy", x[:, 0])
    assert "each of 2 antennas" in cli("apply", "mimo-2x2", "one.npy", "y.npy").err


def test_theory_stats_and_sweep_agree(cli):
    budget = {"eirp_dbw": 48.8, "g_over_t_db_per_k": -31.6, "bandwidth_hz": 5e3, "altitude_m": 6e5}
    made = scenario(ECHOES, 4, polarization={}, duration_s=400, budget=budget)
    Path("s.toml").write_text(lmssim.to_toml(made))
    for more in ([], ["--entry", "1,0"]):
        options = "s.toml", "--json", "--bandwidth-hz", 5e3, *more
        due, found = (json.loads(cli(command, *options).out) for command in ("theory", "stats"))
        for key in ("ergodic_capacity", "outage_capacity", "selective_capacity", "entry_powers_db"):
            assert np.array(found[key]) == pytest.approx(np.array(due[key]), abs=0.08), key
        for key in ("correlation_real", "correlation_imag"):
            assert np.array(found[key]) == pytest.approx(np.array(due[key]), abs=0.02)
        assert found["mean_power_db"] == pytest.approx(due["mean_power_db"], abs=0.08)
        assert found["median_snr_db"] == pytest.approx(due["median_snr_db"], abs=0.08)
    (row,) = (r for r in lmssim.sweep(made, {}).rows if r["statistic"] == "ergodic_capacity")
    due = lmssim.Theory(made).ergodic_capacity(10)
    assert row["value"] == pytest.approx(due, abs=4 * row["standard_error"])


@pytest.mark.parametrize(
    ("model", "table", "right", "wrong"),
    [
        (RAYLEIGH, "mimo", MEDIUM, {"transmit_correlation": 0.4}),
        (loo(), "mimo", MEDIUM, {"transmit_correlation": 0.2}),
        (RAYLEIGH, "mimo", {"transmit": 4, "receive": 4}, {"receive_correlation": 0.1}),
        (rice(0, -5), "mimo", MEDIUM, {"direct_matrix": [[1, 1], [1, -1]]}),
        (loo(), "polarization", {"xpc_db": 5}, {"xpc_db": 6}),
        (loo(0, 2, -20), "polarization", {"xpd_db": 15}, {"xpd_db": 14}),
        (loo(0, 3, -30), "polarization", {}, {"shadowing_correlation": 0.8}),
    ],
)
def test_verify_fails_a_slightly_wrong_matrix(model, table, right, wrong):
    claimed = scenario(model, 10, duration_s=200, **{table: right})
    assert lmssim.verify(claimed, threads=1).passed
    h = lmssim.Channel(lmssim.load(claimed, **{table: wrong})).gains(0, claimed.samples)
    assert lmssim.verify(h, claimed, threads=1).verdict == "fail"


@pytest.mark.parametrize(
    "wrong", [{"max_doppler_hz": 97}, {"azimuth_deg": 170}, {"model": {"k_factor_db": 9}}]
)
def test_verify_fails_other_rays(wrong):
    h = lmssim.Channel(lmssim.load("ntn-cdl-c", **wrong)).gains(0, 600_000)
    assert lmssim.verify(h, "ntn-cdl-c", threads=1).verdict == "fail"


@pytest.mark.parametrize("combining", ["maximum-ratio", "selection"])
def test_diversity_combines_delay_lines_as_their_carriers_decide(combining):
    made = scenario(ECHOES, 12, diversity=PAIR | {"combining": combining}, duration_s=200)
    channel = lmssim.Channel(made)
    h = channel.gains(0, made.samples)
    at_carrier = np.abs(channel.branch_gains(0, made.samples).sum(axis=-1))
    expected = at_carrier.max(axis=1) if combining == "selection" else np.hypot(*at_carrier.T)
    assert error_db(np.abs(h.sum(axis=1)), expected) < -100
    powers = np.mean(np.abs(h) ** 2, axis=0)
    assert lmssim.Theory(made).delay_profile.powers == pytest.approx(powers, rel=0.025)
    assert lmssim.verify(made, threads=1).passed
    link = lmssim.Link(channel)
    assert_array_equal(link.with_gains(np.ones(999))[1][link.latency :], h[: 999 - link.latency])


def test_satellites_with_delays_of_their_own():
    satellites = [{"elevation_deg": 20}, {"elevation_deg": 70}]
    channel = lmssim.Channel(lmssim.load("ntn-urban", diversity={"satellites": satellites}))
    first, second = np.abs(channel.branch_gains(0, 400_000)).max(axis=0) > 0
    assert (first | second).all()
    assert np.flatnonzero(first & second).tolist() == [0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: lmssim.Mimo(receive=2, receive_correlation=[[1, 2], [2, 1]]),
            "negative eigenvalue",
        ),
        (lambda: lmssim.Mimo(receive=2, receive_correlation=[[1, 0.2], [0.3, 1]]), "not symmetric"),
        (lambda: lmssim.Mimo(receive=3, receive_correlation=np.eye(2)), "3 rows of 3"),
        (lambda: lmssim.Mimo(receive=2, receive_correlation=[0.5, 0.5]), "is not a matrix"),
        (lambda: lmssim.Mimo(correlation="medum"), "Did you mean medium"),
        (lambda: lmssim.Mimo(receive=9), "1 to 8"),
        (lambda: lmssim.load("nakagami", mimo=MEDIUM), "Nakagami"),
        (lambda: lmssim.load("two-antennas", mimo=MEDIUM), "cannot go with diversity.antennas"),
        (lambda: lmssim.load("ntn-cdl-c", mimo={"receive": 2}), "both give the antennas"),
        (lambda: lmssim.Link("mimo-2x2")(np.ones(9)), r"\(samples, 2\)"),
        (lambda: lmssim.Link("mimo-2x2")(np.ones((2, 9))), "transpose"),
        (lambda: lmssim.Theory("mimo-2x2", entry=(0, 2)), "transmit antenna"),
        (lambda: lmssim.Theory("rice").correlation_matrix, "no matrix"),
        (lambda: lmssim.verify(np.ones(9999, complex), "mimo-2x2"), r"\(samples, 2, 2\)"),
        (lambda: lmssim.verify("mimo-2x2", "rayleigh"), "no matrix"),
    ],
)
def test_what_cannot_be_mixed_is_refused(make, message):
    with pytest.raises(lmssim.InputError, match=message):
        make()


def notes_of(name, **keys):
    return " ".join(lmssim.Channel(lmssim.load(name, **keys)).notes)


def test_faraday_rotation_tells_of_the_power_that_it_moves():
    """At 45 degrees the columns are the sum and the difference of two with correlation rho."""
    keys = {"ports": "linear", "faraday_deg": 45, "xpd_db": 100, "xpc_db": 0}
    said = notes_of("rayleigh", polarization=keys | {"transmit_correlation": 0.5})
    assert f"{10 * np.log10(1.5):+.2f} and {10 * np.log10(0.5):+.2f} dB" in said
    assert "Faraday" not in notes_of("rayleigh", polarization=keys | {"transmit_correlation": 0})


def test_a_correlation_of_one_antenna_is_said_to_have_no_effect():
    assert "has no effect" in notes_of("rayleigh", mimo={"correlation": "high"})
    assert "has no effect" in notes_of("rayleigh", mimo={"receive": 2, "transmit_correlation": 0.5})
    assert "no effect" not in notes_of("rayleigh", mimo={"receive": 2, "correlation": "high"})


def test_cdl_antennas_by_name_and_a_beam_that_misses_every_ray():
    keys = {"profile": "c", "delay_spread_s": 3e-8}
    named = lmssim.NtnCdl(**keys, receive_elements=["right", "left"])
    assert [one.polarization for one in named.receive_elements] == ["right", "left"]
    with pytest.raises(lmssim.ScenarioError, match="are polarisations alone"):
        lmssim.NtnCdl(**keys, transmit_elements=[{"polarization": "left"}])
    down = {"angles_deg": [0, 1], "gains_db": [0, -3], "elevation_deg": -90}
    with pytest.warns(lmssim.LmssimWarning, match="No ray arrives"):
        lmssim.Channel(lmssim.load("rayleigh", model=lmssim.NtnCdl(**keys, pattern=down)))


def test_a_raw_export_says_its_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = lmssim.run(CASES["taps"].replace(duration_s=0.01), "trace.h5")
    said = []
    lmssim.export(path, "gains.cf32", note=said.append)
    assert "(samples, 2 receive, 3 transmit, 2 taps)" in said[0]
    with lmssim.open_trace(path) as trace:
        assert_array_equal(np.fromfile("gains.cf32", "c8").reshape(-1, 2, 3, 2), trace.gains())
