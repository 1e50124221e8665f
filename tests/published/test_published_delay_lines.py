"""The delay lines: each tap's delay, power and distribution."""

import warnings
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published import closed_forms as paper
from published.closed_forms import assert_density, assert_mean, power
from scipy import stats

import lmssim
from support import RAYLEIGH, channel, rice, scenario, tdl


def assert_taps(described, delays_s, powers_db, factors):
    """`factors` are the linear Rice factors of the first taps. The other taps are Rayleigh."""
    profile = lmssim.Theory(described).delay_profile
    assert_allclose(profile.delays_s, delays_s, 1e-9)
    assert_allclose(profile.powers_db, powers_db, atol=1e-6)
    # Each tap is looked at about its own level.
    for tap, total in enumerate(power(powers_db)):
        r, k = np.sqrt(total) * paper.ENVELOPES, factors[tap] if tap < len(factors) else 0
        assert_allclose(lmssim.Theory(described, tap).pdf(r), paper.rice_k(r, k, total), 1e-4, 1e-7)
    assert_mean(np.abs(paper.draws(described, 4000)) ** 2, power(powers_db))


# 3GPP TR 38.811, Tables 6.9.2-1 to -4, with delays over the RMS spread, and TS 38.101-5, B.2.1,
# with delays in ns: the delays, the Rayleigh powers in dB, and the first tap's line of sight.
NTN_TDL = {
    "A": ([0, 1.0811, 2.8416], [0, -4.675, -6.482], -np.inf),
    "B": ([0, 0.7249, 0.7410, 5.7392], [0, -1.973, -4.332, -11.914], -np.inf),
    "C": ([0, 14.8124], [-10.618, -23.373], -0.394),
    "D": ([0, 0.5596, 7.3340], [-11.991, -9.887, -16.771], -0.284),
    "A100": ([0, 110, 285], [0, -4.7, -6.5], -np.inf),
    "C5": ([0, 60], [-8.9, -21.5], -0.6),
}


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize("profile", NTN_TDL)
def test_ntn_tdl(profile, normalize):
    delays, rayleigh_db, los_db = NTN_TDL[profile]
    model, unit_s = {"kind": "ntn-tdl", "profile": profile, "normalize": normalize}, 1e-9
    if len(profile) == 1:
        model["delay_spread_s"] = unit_s = 30e-9
    powers = power(rayleigh_db)
    powers[0] += power(los_db)
    powers_db = 10 * np.log10(powers / powers.sum() if normalize else powers)
    k = power(los_db - rayleigh_db[0])
    assert_taps(scenario(model), np.multiply(delays, unit_s), powers_db, [k])


@pytest.mark.parametrize("profile", "ABCD")
def test_ntn_tdl_has_the_delay_spread_asked_for(profile):
    described = scenario({"kind": "ntn-tdl", "profile": profile, "delay_spread_s": 100e-9})
    assert_allclose(lmssim.Theory(described).delay_profile.rms_spread_s, 100e-9, 1e-3)


# ITU-R M.1225, satellite channels: the delays in ns, the first tap's linear K with line of sight
# and its dB without, and the echoes' dB.
M1225 = {
    "A": ([0, 100, 180], 10, -7.3, [-23.6, -28.1]),
    "B": ([0, 100, 250], 5, -9.5, [-24.1, -25.1]),
    "C": ([0, 60, 100, 130, 250], 2, -12.1, [-17.0, -18.3, -19.1, -22.1]),
}


@pytest.mark.parametrize("name", M1225)
def test_dlr(name):
    delays_ns, k, blocked_db, echoes_db = M1225[name]
    model, delays_s = {"kind": "dlr", "channel": name}, np.multiply(delays_ns, 1e-9)
    assert_taps(scenario(model | {"condition": "los"}), delays_s, [0, *echoes_db], [k])
    assert_taps(scenario(model | {"condition": "nlos"}), delays_s, [blocked_db, *echoes_db], [])
    assert_density(
        scenario(model | {"los_m": 30, "nlos_m": 10}),
        lambda r: 0.75 * paper.rice_k(r, k, 1) + 0.25 * paper.rayleigh_db(r, blocked_db),
        tap=0,
    )


# IEEE 802.16.3c-01/29r4, omnidirectional antenna: the delays in microseconds, the powers in dB,
# the first tap's linear K, the Doppler frequencies in Hz, and the normalisation in dB.
SUI = {
    1: ([0, 0.4, 0.9], [0, -15, -20], 4, [0.4, 0.3, 0.5], -0.1771),
    2: ([0, 0.4, 1.1], [0, -12, -15], 2, [0.2, 0.15, 0.25], -0.3930),
    3: ([0, 0.4, 0.9], [0, -5, -10], 1, [0.4, 0.3, 0.5], -1.5113),
    4: ([0, 1.5, 4], [0, -4, -8], 0, [0.2, 0.15, 0.25], -1.9218),
    5: ([0, 4, 10], [0, -5, -10], 0, [2, 1.5, 2.5], -1.5113),
    6: ([0, 14, 20], [0, -10, -14], 0, [0.4, 0.3, 0.5], -0.5683),
}


@pytest.mark.parametrize("profile", SUI)
def test_sui(profile):
    delays_us, powers_db, k, dopplers_hz, normalisation_db = SUI[profile]
    described = lmssim.load(f"sui-{profile}", model={"normalize": False})
    assert_taps(described, np.multiply(delays_us, 1e-6), powers_db, [k])
    normalised = lmssim.Theory(lmssim.load(described, model={"normalize": True}))
    assert_allclose(normalised.delay_profile.powers_db - powers_db, normalisation_db, atol=1e-4)
    x = np.array([-0.8, 0, 0.5, 1.05])
    rounded = (x < 1) * (1 - 1.72 * x**2 + 0.785 * x**4) / (2 * (1 - 1.72 / 3 + 0.785 / 5))
    for tap, hz in enumerate(dopplers_hz):
        assert_allclose(lmssim.Theory(described, tap).doppler_spectrum(x * hz), rounded / hz, 1e-4)


def test_ccsr_estec():
    delays_s, powers_db = [0, 1e-7, 2e-7, 3e-7, 4e-7, 6e-7], [-2, -6, -10, -11, -13, -15]
    model = {"delays_s": delays_s, "powers_db": powers_db, "k_factors_db": [8, 3]}
    assert_taps(scenario({"kind": "ccsr-estec", **model}), delays_s, powers_db, power([8, 3]))


POISSON = {"kind": "poisson-echoes", "arrival_rate_hz": 1e7, "decay_s": 2e-7, "diffuse_db": -4}


def lognormal(r):
    return paper.gaussian(20 * np.log10(r), -3, 2**2) * 20 / (r * np.log(10))


def hoyt(r, total):
    return paper.hoyt(r, 0.5, total)


def suzuki(r, total):
    return paper.suzuki_db(r, 10 * np.log10(total), 2)


@pytest.mark.parametrize(
    ("environment", "keys", "echo"),
    [
        ("flat", {"direct_db": -3, "shadow_std_db": 2, "q": 0.5}, hoyt),
        ("tree-covered", {"shadow_std_db": 2}, suzuki),
        ("tree-covered", {"direct_db": -3, "shadow_std_db": 2}, suzuki),
        ("blocked", {"q": 0.5}, hoyt),
        ("open", {"direct_db": -3}, lambda r, total: paper.rice_k(r, 0, total)),
    ],
)
def test_poisson_echoes(environment, keys, echo):
    """Hazra 2014, 6.2.1, with the exponential decay of 6.2.2."""
    described = scenario(POISSON | {"environment": environment, "tap_count": 4, **keys})
    first_echo = int("direct_db" in keys)
    if environment == "open":
        assert_allclose(np.abs(paper.draws(described, 10)[:, 0]), paper.amplitude(-3), 1e-5)
    elif first_echo:
        assert_density(described, lognormal, tap=0)
    decay = np.exp(-lmssim.Channel(described).delays_s[first_echo:] / 2e-7)
    for tap, total in enumerate(power(-4) * decay / decay.sum(), first_echo):
        assert_density(described, partial(echo, total=total), tap)


def test_poisson_arrivals():
    """Hazra 2014, eq. 6.6: the gaps are exponential."""
    delays_s = channel(POISSON | {"environment": "blocked", "q": 1, "tap_count": 200}).delays_s
    assert stats.kstest(np.diff(delays_s), stats.expon(scale=1e-7).cdf).pvalue > 1e-3


def dlr_echoes(near_count, far_count):
    near = {"near_db": -12, "near_delay_s": 2e-7, "near_decay_s": 3e-7, "near_max_s": 6e-7}
    counts = {"near_count": near_count, "far_count": far_count}
    far = {"far_db": -25, "far_max_s": 5e-6}
    return (
        {"kind": "dlr-echoes", "direct": {"kind": "rice", "k_factor_db": 10}} | near | far | counts
    )


def test_dlr_echo_powers():
    described = scenario(dlr_echoes(3, 2))
    delays_s = lmssim.Channel(described).delays_s
    decay = np.exp(-delays_s[1:4] / 3e-7)
    powers = [1, *power(-12) * decay / decay.sum(), power(-25) / 2, power(-25) / 2]
    assert_taps(described, delays_s, 10 * np.log10(powers), [10])


def test_dlr_echo_delays():
    near_s, far_s = np.split(channel(dlr_echoes(120, 120)).delays_s[1:], 2)
    assert stats.kstest(near_s, stats.truncexpon(6e-7 / 2e-7, scale=2e-7).cdf).pvalue > 1e-3
    assert stats.kstest(far_s, stats.uniform(6e-7, 5e-6 - 6e-7).cdf).pvalue > 1e-3


def test_saunders():
    """The space part's loss and Doppler shift act on every tap of the local part."""
    echoes = [{"delay_s": 1e-7, "model": rice(-10)}]
    space = {"space_loss_db": 2, "space_doppler_hz": 130}
    made = channel({"kind": "saunders", "line_of_sight": rice(-1), "echoes": echoes, **space})
    assert_allclose(np.abs(made.gains_at(0.5)), paper.amplitude([-3, -12]), 1e-5)
    assert_allclose(paper.frequency_hz(made, 0.5), 130, 1e-4)


def test_taps_are_uncorrelated():
    first, second = paper.draws(scenario(tdl((0, RAYLEIGH), (1e-6, RAYLEIGH)))).T
    assert_mean(first * second.conj(), 0)


def test_a_delay_turns_the_phase_back():
    """H(f) = sum of g exp(-j 2 pi f delay). The echo is a quarter of a cycle late."""
    model = tdl((0, rice(0)), (1e-6, rice(-20)))
    assert_allclose(channel(model).frequency_response(0, 1, [250e3]), [[1 - 0.1j]], 1e-5)
    model["taps"][1]["direct_phase_deg"] = 90
    theory = lmssim.Theory(scenario(model)).at_frequency(250e3)
    assert_allclose(theory.mean_power_db, 20 * np.log10(1.1), 1e-5)


def street(elevation_deg, height_m=14, **keys):
    """The residential street of Jarndal et al. 2012."""
    place = {"height_m": height_m, "width_m": 10, "distance_m": 10, "antenna_height_m": 3}
    model = {"kind": "building", **place, **keys}
    return scenario(model, carrier_hz=2.5e9, elevation_deg=elevation_deg)


@pytest.mark.parametrize(("height_m", "boundary_deg"), [(14, 47.7), (112, 84.7)])
def test_shadow_boundaries_of_jarndal(height_m, boundary_deg):
    """The direct ray appears there, and the edge's ray has half its amplitude."""
    roof_deg = np.degrees(np.arctan((height_m - 3) / 10))
    assert abs(roof_deg - boundary_deg) < 0.1
    for offset_deg, strongest in [(-0.001, 0.5), (0.001, 1)]:
        gains = lmssim.Channel(street(roof_deg + offset_deg, height_m)).gains_at(0)
        assert_allclose(np.abs(gains).max(), strongest, atol=0.03)


@pytest.mark.parametrize("polarization", ["horizontal", "vertical"])
def test_reflections_beside_a_building(polarization):
    """Fresnel's coefficients, with the permittivity e - j 60 sigma lambda, and image paths."""
    wavelength_m, theta = paper.LIGHT_MPS / 2.5e9, np.radians(180 - 150)
    materials = {"ground_permittivity": 15, "ground_conductivity_s_per_m": 0.5}
    materials |= {"wall_permittivity": 5, "wall_conductivity_s_per_m": 0.1}
    made = lmssim.Channel(street(150, polarization=polarization, **materials))
    for grazing, distance_m, permittivity in [
        (theta, 3, 15 - 60j * 0.5 * wavelength_m),
        (np.pi / 2 - theta, 10, 5 - 60j * 0.1 * wavelength_m),
    ]:
        a_sine = np.sin(grazing) * (permittivity if polarization == "vertical" else 1)
        root = np.sqrt(permittivity - np.cos(grazing) ** 2)
        excess_m = 2 * distance_m * np.sin(grazing)
        expected = (a_sine - root) / (a_sine + root) * np.exp(-2j * np.pi * excess_m / wavelength_m)
        at_delay = np.abs(made.delays_s * paper.LIGHT_MPS - excess_m) < 1e-6
        assert_allclose(made.gains_at(0)[at_delay].sum(), expected, 1e-4)


@pytest.mark.parametrize(("polarization", "sign"), [("horizontal", -1), ("vertical", 1)])
def test_the_roof_diffracts_as_a_right_angled_wedge(polarization, sign):
    """Keller's coefficient for a conductor, to which UTD tends away from the shadow boundary."""
    k, n = 2 * np.pi * 2.5e9 / paper.LIGHT_MPS, 3 / 2
    # Both angles are from the roof, which is 11 m above the antenna and 10 m beside it.
    incoming, outgoing = np.radians(15), np.pi + np.arctan2(11, 10)
    slant_m = np.hypot(11, 10)
    angles = np.array([outgoing - incoming, outgoing + incoming])
    incident, reflected = 1 / (np.cos(np.pi / n) - np.cos(angles / n))
    scale = np.exp(-1j * np.pi / 4) * np.sin(np.pi / n) / (n * np.sqrt(2 * np.pi * k * slant_m))
    excess_m = slant_m - 10 * np.cos(incoming) - 11 * np.sin(incoming)
    expected = scale * (incident + sign * reflected) * np.exp(-1j * k * excess_m)
    made = lmssim.Channel(street(15, polarization=polarization, wall_conductivity_s_per_m=1e12))
    at_delay = np.abs(made.delays_s * paper.LIGHT_MPS - excess_m) < 1e-6
    assert_allclose(made.gains_at(0)[at_delay].sum(), expected, 2e-2)


def line_of_sight_hz(described, start_s=0.0):
    """The strongest line in the first tap, over one second."""
    gains = lmssim.Channel(described).gains_at(start_s + np.arange(1000) / 1000)[:, 0]
    return np.fft.fftfreq(1000, 1e-3)[np.abs(np.fft.fft(gains)).argmax()]


# 3GPP TR 38.901, 7.7.2: the line of sight of a TDL is at 0.7 of the maximum Doppler.
@pytest.mark.parametrize("name", ["ntn-tdl-c", "ntn-tdl-d", "ntn-tdl-c5"])
@pytest.mark.parametrize(
    ("ratio", "hz"), [(None, 140), (0, 0), (-0.25, -50), ("Satellite", 100)], ids=str
)
def test_ntn_tdl_line_of_sight_doppler(name, ratio, hz):
    keys = {"max_doppler_hz": 200, "elevation_deg": 60, "azimuth_deg": 0}
    described = lmssim.load(name, **keys, **{"model.direct_doppler_ratio": ratio})
    assert line_of_sight_hz(described) == hz
    # Theory sees the same wave: the crossing rate is that of a satellite in that direction.
    towards = {"elevation_deg": 0, "azimuth_deg": np.degrees(np.arccos(hz / 200))}
    steered = lmssim.load(described, **towards, **{"model.direct_doppler_ratio": "satellite"})
    with warnings.catch_warnings(action="ignore", category=lmssim.LmssimWarning):
        assert_allclose(lmssim.Theory(described).lcr_hz(-3), lmssim.Theory(steered).lcr_hz(-3))


def test_ntn_tdl_line_of_sight_on_a_pass_on_a_route_and_in_a_state():
    base = lmssim.load("ntn-tdl-c", max_doppler_hz=200, duration_s=None)
    orbit = {"kind": "circular", "altitude_m": 600e3, "doppler": "none"}
    assert line_of_sight_hz(lmssim.load(base, satellite=orbit), 100) == 140
    speeds_mps = base.wavelength_m * np.array([200, 200, 100, 100])
    route = {"times_s": [0, 2, 3, 9], "speeds_mps": speeds_mps, "headings_deg": [0, 0, 90, 90]}
    assert [line_of_sight_hz(lmssim.load(base, route=route), t) for t in (0, 5)] == [140, 70]
    state = {"length": {"kind": "fixed", "length_m": 5}, "model": base.model}
    assert (
        line_of_sight_hz(base.replace(model={"kind": "semi-markov", "states": [state] * 2})) == 140
    )


@pytest.mark.parametrize(
    ("name", "ratio", "words"),
    [
        ("ntn-tdl-a", 0.7, "no line of sight"),
        ("ntn-tdl-c", 140, "not Hz"),
        ("ntn-tdl-c", "sky", "or"),
    ],
)
def test_ntn_tdl_refuses_a_direct_doppler_ratio(name, ratio, words):
    with pytest.raises(lmssim.ScenarioError, match=f"direct_doppler_ratio .*{words}"):
        lmssim.load(name, **{"model.direct_doppler_ratio": ratio})


@pytest.mark.parametrize("name", ["ntn-tdl-a", "ntn-tdl-b", "ntn-tdl-c5", "sui-3", "dlr-c"])
def test_a_profile_states_its_total_power(name):
    described = lmssim.load(name)
    if name == "dlr-c":
        described = described.replace(model={"kind": "dlr", "channel": "c", "condition": "nlos"})
    total_db = 10 * np.log10(power(lmssim.Theory(described).delay_profile.powers_db).sum())
    (note,) = lmssim.Channel(described).notes
    assert f"{total_db:+.2f} dB" in note
    if name != "dlr-c":
        assert "normalize = true" in note
        assert lmssim.Channel(lmssim.load(name, **{"model.normalize": True})).notes == ()
