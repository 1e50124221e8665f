"""ITU-R P.681-11, section 6: the sets of Annex 2, and the equations of section 6.1."""

import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published.closed_forms import amplitude, assert_mean, draws, gaussian, power
from scipy.special import chndtr, ndtr, ndtri

import lmssim
from support import scenario

STATE_KEYS = ("mu", "sigma", "min_m", "ma_mean_db", "ma_std_db", "h1", "h2_db", "g1", "g2_db")
SET_KEYS = ("correlation_m", "f1_m_per_db", "f2_m", "bad_p_min", "bad_p_max")
LEVELS_DB = np.array([-25.0, -15, -10, -5, -2, 1])

# By GHz, environment and elevation: the good state, the bad state, and what they share.
SETS = {
    (2.2, "urban", 30): (
        (2.7332, 1.103, 7.3174, -2.3773, 2.1222, 0.0941, -13.1679, -0.2811, 0.9323),
        (2.7582, 1.221, 5.7276, -17.4276, 3.9532, 0.9175, -0.8009, -0.1484, 0.591),
        (1.4731, 0.1378, 3.3733, 0.1, 0.9),
    ),
    (3.8, "village", 45): (
        (2.291, 1.4229, 2.8605, -0.0018, 1.1193, -1.2023, -14.0732, -0.1033, 0.9299),
        (1.2738, 1.1539, 0.7797, -12.1063, 2.9814, 0.6537, -4.5948, -0.0815, 1.6693),
        (0.9288, 0.0002, 1.9694, 0.1, 0.9),
    ),
    (11.7, "suburban", 34): (
        (1.0125, 1.6944, 1.5, -0.02, 0.0, 0.0, -38.17, 0.0, 0.39),
        (-0.8026, 1.288, 1.1, -5.4, 7.3, 0.69, -15.97, -0.21, 0.0),
        (0.5, 0.036, 0.8, 0.1, 0.6),
    ),
    (20.0, "urban", 30): (
        (1.95, 1.82, 0.01, -0.21, 0.44, 0.0, -32.62, 0.0, 0.44),
        (0.05, 1.4, 1.0, -13.96, 8.93, 0.68, -10.06, -0.37, 0.0),
        (5.67, 0.1, 1.49, 0.03, 0.97),
    ),
}
# The CRC-32 of each set's 24 numbers, computed from a transcription of Annex 2 apart from lmssim.
CHECKSUMS = {
    (2.2, "urban"): {
        20: "41410a75",
        30: "51cac8b4",
        45: "d633b818",
        60: "90184b6f",
        70: "86907070",
    },
    (2.2, "suburban"): {
        20: "45112798",
        30: "734a1601",
        45: "3bf980a9",
        60: "ec0ff77f",
        70: "86907070",
    },
    (2.2, "village"): {
        20: "05a9a5a0",
        30: "a27e3140",
        45: "a0ce07e3",
        60: "55b265f2",
        70: "8d102f5a",
    },
    (2.2, "rural-wooded"): {
        20: "9f03814f",
        30: "f7fdef7e",
        45: "68dc130a",
        60: "ba66a29e",
        70: "acb5741f",
    },
    (2.2, "residential"): {20: "8d21ad50", 30: "edf10e17", 60: "a993758d", 70: "6bb9dc56"},
    (3.8, "urban"): {
        20: "86b877f3",
        30: "86d4694f",
        45: "d9cac8a2",
        60: "290d8eb6",
        70: "4b26a922",
    },
    (3.8, "suburban"): {
        20: "8380040b",
        30: "0b497277",
        45: "e818aad8",
        60: "828c4afa",
        70: "7368c319",
    },
    (3.8, "village"): {
        20: "5b51529a",
        30: "ff7d81ae",
        45: "678ae248",
        60: "80f42a6a",
        70: "bb76792a",
    },
    (3.8, "rural-wooded"): {
        20: "3469a474",
        30: "8071c026",
        45: "1a9c9303",
        60: "2b4f353a",
        70: "10447d8b",
    },
    (3.8, "residential"): {20: "ecf9e587", 30: "ad546982", 60: "ad1be669", 70: "e237e594"},
    (11.7, "rural"): {34: "4b43182f"},
    (11.7, "suburban"): {34: "2c928551"},
    (20.0, "suburban"): {30: "3ea70304"},
    (20.0, "highway"): {30: "30b401cf"},
    (20.0, "urban"): {30: "11c97801"},
    (20.0, "railway"): {30: "c6e12ec7"},
}


def checksum(parameters):
    """Each state's numbers end with its correlation distance. The ramp and the cuts come last."""
    shared = [getattr(parameters, key) for key in SET_KEYS]
    good, bad = ([getattr(s, key) for key in STATE_KEYS] for s in (parameters.good, parameters.bad))
    text = ",".join(f"{number:.4f}" for number in [*good, shared[0], *bad, *shared])
    return f"{zlib.crc32(text.encode()):08x}"


def written_out(name, **changes):
    good, bad, shared = SETS[name]
    return {
        "good": dict(zip(STATE_KEYS, good, strict=True)),
        "bad": dict(zip(STATE_KEYS, bad, strict=True)),
        **dict(zip(SET_KEYS, shared, strict=True)),
        **changes,
    }


def published(ghz, environment, elevation_deg):
    model = {"kind": "itu-p681", "environment": environment}
    return scenario(model, carrier_hz=ghz * 1e9, elevation_deg=elevation_deg)


def mean_event_m(state):
    """Eq. 17a."""
    mu, sigma, ln_min = state["mu"], state["sigma"], np.log(state["min_m"])
    kept = ndtr((mu + sigma**2 - ln_min) / sigma) / ndtr((mu - ln_min) / sigma)
    return np.exp(mu + sigma**2 / 2) * kept


def state_cdf(state, p_min, p_max):
    """Eq. 20, without its cut at three standard deviations of the direct level."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    shares = p_min + (p_max - p_min) * (nodes[:, None, None] + 1) / 2
    m_a = state["ma_mean_db"] + state["ma_std_db"] * ndtri(shares)
    z = np.linspace(-5, 5, 81)
    direct = amplitude(m_a + (state["g1"] * m_a + state["g2_db"]) * z[:, None])
    multipath = power(state["h1"] * m_a + state["h2_db"])
    rice = chndtr(2 * power(LEVELS_DB) / multipath, 2, 2 * direct**2 / multipath)
    return np.einsum("m,z,mzl->l", weights / 2, gaussian(z, 0, 1) * (z[1] - z[0]), rice)


@pytest.mark.parametrize(("ghz", "environment"), CHECKSUMS)
def test_every_set(ghz, environment):
    for elevation_deg, expected in CHECKSUMS[ghz, environment].items():
        assert checksum(lmssim.p681_parameters(environment, ghz * 1e9, elevation_deg)) == expected


@pytest.mark.parametrize(
    ("asked", "nearest"),
    [
        ((1.5, 24), (2.2, 20)),
        ((2.9, 39), (2.2, 45)),
        ((3.1, 90), (3.8, 70)),
        ((5, 25), (3.8, 20)),
        ((14, 60), (11.7, 34)),
        ((18, 60), (20, 30)),
    ],
)
def test_nearest_frequency_and_elevation(asked, nearest):
    chosen = lmssim.p681_parameters("suburban", asked[0] * 1e9, asked[1])
    assert checksum(chosen) == CHECKSUMS[nearest[0], "suburban"][nearest[1]]


@pytest.mark.parametrize("name", SETS, ids=str)
def test_lengths_and_shares(name):
    """Eq. 17 and 19. The latter gives half of each transition to either state."""
    row = written_out(name)
    good, bad, cuts = row["good"], row["bad"], np.array([row["bad_p_min"], row["bad_p_max"]])
    shift = -np.diff(gaussian(ndtri(cuts), 0, 1))[0] / np.diff(cuts)[0]
    bad_level_db = bad["ma_mean_db"] + bad["ma_std_db"] * shift
    transition_m = row["f1_m_per_db"] * (good["ma_mean_db"] - bad_level_db) + row["f2_m"]
    lengths_m = np.array([mean_event_m(good), mean_event_m(bad)]) + transition_m
    theory = lmssim.Theory(published(*name))
    assert theory.state_names == ("good", "bad")
    # Eq. 17b overlooks the few bad events that lie above their good neighbours.
    assert_allclose(theory.mean_state_lengths_m, lengths_m, 2e-3)
    assert_allclose(theory.state_shares, lengths_m / lengths_m.sum(), 2e-3)


@pytest.mark.parametrize("name", SETS, ids=str)
def test_cdf(name):
    """Eq. 21. It knows no ramps, so they are taken out."""
    row = written_out(name, f1_m_per_db=0, f2_m=0)
    cdfs = [
        state_cdf(row["good"], 0.05, 0.95),
        state_cdf(row["bad"], row["bad_p_min"], row["bad_p_max"]),
    ]
    lengths_m = [mean_event_m(row["good"]), mean_event_m(row["bad"])]
    expected = np.average(cdfs, axis=0, weights=lengths_m)
    described = scenario({"kind": "itu-p681", "parameters": row})
    assert_allclose(lmssim.Theory(described).cdf(LEVELS_DB), expected, 5e-3)
    assert_mean(np.abs(draws(described, 50_000))[:, None] < amplitude(LEVELS_DB), expected)


@pytest.mark.parametrize("name", SETS, ids=str)
def test_shadowing_is_exponential_over_the_published_distance(name):
    """Eq. 29."""
    row, described = written_out(name), published(*name)
    own = lmssim.load(
        described,
        model={"environment": None, "parameters": row},
        shadowing={"kind": "exponential", "correlation_m": row["correlation_m"]},
    )
    assert_allclose(draws(described, 500), draws(own, 500), atol=1e-5)
