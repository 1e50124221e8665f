"""The state models: what each state holds, its share of the road, and how long it lasts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published import closed_forms as paper
from published.closed_forms import assert_density, assert_mean, assert_samples
from scipy import special

import lmssim
from support import RAYLEIGH, WAVELENGTH_M, loo, rice, route, scenario

OPEN = rice(0, -13), lambda r: paper.rice_db(r, 0, -13)
DIMMED = rice(-2, -10), lambda r: paper.rice_db(r, -2, -10)
TREES = loo(-6, 3, -12), lambda r: paper.loo_db(r, -6, 3, -12)
FOREST = loo(-12, 4, -15), lambda r: paper.loo_db(r, -12, 4, -15)
BLOCKED = {"kind": "rayleigh", "diffuse_db": -17}, lambda r: paper.rayleigh_db(r, -17)
CLEAR_OR_BLOCKED = {"clear": OPEN[0], "blocked": BLOCKED[0], "stretch_m": 10}


def suzuki(diffuse_db, shadow_std_db):
    model = {"kind": "suzuki", "diffuse_db": diffuse_db, "shadow_std_db": shadow_std_db}
    return model, lambda r: paper.suzuki_db(r, diffuse_db, shadow_std_db)


def assert_states(model, shares, lengths_m, densities):
    described, shares = scenario(model), np.divide(shares, np.sum(shares))
    theory = lmssim.Theory(described)
    assert_allclose(theory.state_shares, shares, 1e-6)
    assert_allclose(theory.mean_state_lengths_m, lengths_m, 1e-6)

    def mixture(r):
        return shares @ [density(r) for density in densities]

    assert_density(described, mixture)
    assert_samples(described, mixture)


def power_law_mean_m(min_m, gamma, max_m):
    """The integral of d times the density gamma min^gamma d^(-gamma - 1), cut at max_m."""
    moment = gamma * min_m**gamma * (max_m ** (1 - gamma) - min_m ** (1 - gamma)) / (1 - gamma)
    return moment / (1 - (min_m / max_m) ** gamma)


@pytest.mark.parametrize("bad", [{"bad_m": 10}, {"shadowed_share": 0.25}], ids=str)
def test_lutz(bad):
    """The total shadowing model as Loo's slides print it, in the power S = r^2."""
    k = paper.power(9)

    def good(r):
        return 2 * r * k * np.exp(-k * (r**2 + 1)) * special.i0(2 * k * r)

    model = {"kind": "lutz", "k_factor_db": 9, "shadow_mean_db": -11, "shadow_std_db": 4}
    model |= {"good_m": 30, **bad}
    assert_states(model, [0.75, 0.25], [30, 10], [good, lambda r: paper.suzuki_db(r, -11, 4)])
    lengths_m = np.array([2.0, 10, 40])
    cdf = lmssim.Theory(scenario(model)).state_length_cdf("bad", lengths_m)
    assert_allclose(cdf, 1 - np.exp(-lengths_m / 10), atol=1e-3)


@pytest.mark.parametrize(("name", "share"), [("lutz-city", 0.79), ("lutz-highway", 0.19)])
def test_lutz_shadowed_shares(name, share):
    """Loo's slides, at 24 degrees."""
    assert_allclose(lmssim.Theory(name).state_shares, [1 - share, share])


def test_barts_and_stutzman():
    """(1 - F) Rice + F Loo, the lognormal shadowing model of Loo's slides."""
    model = {"kind": "barts-stutzman", "clear": OPEN[0], "shadowed": TREES[0]}
    model |= {"clear_m": 14, "shadowed_m": 6}
    assert_states(model, [0.7, 0.3], [14, 6], [OPEN[1], TREES[1]])


FRAMED = {
    "karasawa": {"clear": OPEN, "shadowed": TREES, "blocked": BLOCKED},
    "scalise": {"clear": OPEN, "shadowed": suzuki(-7, 2), "blocked": suzuki(-18, 4)},
    "vucetic-du": {"open_1": OPEN, "open_2": DIMMED, "shadowed_1": TREES, "shadowed_2": FOREST},
}


@pytest.mark.parametrize("kind", FRAMED)
def test_frames_drawn_from_shares(kind):
    states = FRAMED[kind]
    shares = np.array([0.5, 0.3, 0.2] if len(states) == 3 else [0.4, 0.3, 0.2, 0.1])
    model = {"kind": kind, "frame_m": 4, "shares": shares.tolist()}
    model |= {name: state for name, (state, _) in states.items()}
    assert_states(model, shares, 4 / (1 - shares), [density for _, density in states.values()])


def test_markov():
    """A run lasts l / (1 - P_ii), and the share of distance goes as W l, with W P = W."""
    p, frames_m = np.array([[0.8, 0.15, 0.05], [0.3, 0.6, 0.1], [0.1, 0.4, 0.5]]), [5, 3, 2]
    models, densities = zip(OPEN, TREES, BLOCKED, strict=True)
    states = [{"frame_m": m, "model": model} for m, model in zip(frames_m, models, strict=True)]
    model = {"kind": "markov", "transitions": p.tolist(), "states": states}
    w = np.linalg.matrix_power(p, 256)[0]
    assert_states(model, w * frames_m, frames_m / (1 - np.diag(p)), densities)


def test_semi_markov():
    lognormal = {"kind": "lognormal", "median_m": 5, "sigma": 0.8}
    model = route((lognormal, OPEN[0]), ({"kind": "fixed", "length_m": 3}, TREES[0]))
    lengths_m = [5 * np.exp(0.8**2 / 2), 3]
    assert_states(model, lengths_m, lengths_m, [OPEN[1], TREES[1]])


def test_wakana():
    """Non-fades and fades alternate, so each group is entered equally often."""
    model = {"kind": "wakana", "non_fade": OPEN[0], "fade": BLOCKED[0]}
    model |= {"non_fade_m": [1, 6, 30], "non_fade_shares": [0.5, 0.3, 0.2]}
    model |= {"fade_m": [2, 12], "fade_shares": [0.7, 0.3]}
    lengths_m = np.array([1, 6, 30, 2, 12])
    shares = lengths_m * [0.5, 0.3, 0.2, 0.7, 0.3]
    assert_states(model, shares, lengths_m, 3 * [OPEN[1]] + 2 * [BLOCKED[1]])


def test_braten_and_tjelta():
    jumps = np.array([[0, 0.7, 0.3], [0.6, 0, 0.4], [0.2, 0.8, 0]])
    model = {
        "kind": "braten-tjelta",
        "transitions": jumps.tolist(),
        "open_length": {"kind": "power-law", "min_m": 1, "exponent": 0.6, "max_m": 200},
        "shadowed_length": {"kind": "lognormal", "median_m": 3, "sigma": 1},
        "blocked_length": {"kind": "lognormal", "median_m": 8, "sigma": 0.5},
        "open": OPEN[0],
        "shadowed": TREES[0],
        "blocked": BLOCKED[0],
    }
    lengths_m = [power_law_mean_m(1, 0.6, 200), 3 * np.exp(1 / 2), 8 * np.exp(0.5**2 / 2)]
    visits = np.linalg.matrix_power(jumps, 256)[0]
    assert_states(model, visits * lengths_m, lengths_m, [OPEN[1], TREES[1], BLOCKED[1]])


@pytest.mark.parametrize(
    ("shadowing", "beta_percent", "gamma"), [("moderate", 20.54, 0.58), ("extreme", 11.71, 0.8371)]
)
def test_hase(shadowing, beta_percent, gamma):
    """ITU-R P.681-11, 4.1.2 and 4.1.3: beta d^-gamma percent of non-fades are longer than d."""
    model = {"kind": "hase", "optical_shadowing": shadowing, "max_m": 50}
    model |= {"non_fade": OPEN[0], "fade": FOREST[0]}
    theory, d = lmssim.Theory(scenario(model)), np.array([0.1, 0.3, 1, 5, 20, 50])
    longer = beta_percent / 100 * d**-gamma
    cut_cdf = (1 - longer) / (1 - longer[-1])
    assert_allclose(theory.state_length_cdf("non-fade", d), cut_cdf, atol=5e-4)
    fade_cdf = special.ndtr((np.log(d) - np.log(0.22)) / 1.215)
    assert_allclose(theory.state_length_cdf("fade", d), fade_cdf, atol=5e-4)
    shortest_m = (beta_percent / 100) ** (1 / gamma)
    lengths_m = [power_law_mean_m(shortest_m, gamma, 50), 0.22 * np.exp(1.215**2 / 2)]
    assert_states(model, lengths_m, lengths_m, [OPEN[1], FOREST[1]])


def test_milojevic():
    """A normal direct level at each visit, under steady shadowing, is Loo's with both variances."""
    states = [
        {"direct_db": -1, "direct_jitter_db": 0.6, "shadow_std_db": 0.8, "diffuse_db": -13},
        {"direct_db": -9, "shadow_std_db": 3, "diffuse_db": -12, "diffuse_jitter_db": 2},
    ]
    for state, mean_m in zip(states, [12, 8], strict=True):
        state["length"] = {"kind": "exponential", "mean_m": mean_m}

    def density(r):
        def given_scatter(levels_db):
            return np.array([paper.loo_db(r, -9, 3, level_db) for level_db in levels_db[:, 0]])

        shadowed = paper.over_normal(given_scatter, -12, 2, nodes=25)
        return 0.6 * paper.loo_db(r, -1, np.hypot(0.6, 0.8), -13) + 0.4 * shadowed

    described = scenario({"kind": "milojevic", "states": states})
    assert_density(described, density, rtol=5e-3)
    assert_samples(described, density)


# 3GPP TR 38.811, Table 6.6.1-1, in percent from 10 to 90 degrees.
LINE_OF_SIGHT = {
    "dense-urban": [28.2, 33.1, 39.8, 46.8, 53.7, 61.2, 73.8, 82.0, 98.1],
    "urban": [24.6, 38.6, 49.3, 61.3, 72.6, 80.5, 91.9, 96.8, 99.2],
    "suburban": [78.2, 86.9, 91.9, 92.9, 93.5, 94.0, 94.9, 95.2, 99.8],
    "rural": [78.2, 86.9, 91.9, 92.9, 93.5, 94.0, 94.9, 95.2, 99.8],
}


@pytest.mark.parametrize("environment", LINE_OF_SIGHT)
def test_ntn_line_of_sight(environment):
    model = {"kind": "ntn-line-of-sight", "environment": environment, **CLEAR_OR_BLOCKED}
    theories = [lmssim.Theory(scenario(model, elevation_deg=e)) for e in range(10, 100, 10)]
    clear = np.array(LINE_OF_SIGHT[environment]) / 100
    assert_allclose([theory.state_shares[0] for theory in theories], clear, 1e-9)
    assert_density(
        theories[0].scenario, lambda r: clear[0] * OPEN[1](r) + (1 - clear[0]) * BLOCKED[1](r)
    )


@pytest.mark.parametrize("clearance", [0, 0.7])
@pytest.mark.parametrize(("elevation_deg", "azimuth_deg"), [(20, 90), (35, 45), (55, 90)])
def test_roadside_buildings(elevation_deg, azimuth_deg, clearance):
    """ITU-R P.681-11, 4.2, for the street of its own example."""
    theta, phi = np.radians([elevation_deg, azimuth_deg])
    h1 = 1.5 + 17.5 * np.tan(theta) / np.sin(phi)
    h2 = clearance * np.sqrt(paper.LIGHT_MPS / 1.6e9 * 17.5 / (np.sin(phi) * np.cos(theta)))
    blocked = np.exp(-((h1 - h2) ** 2) / (2 * 15**2))
    street = {"height_m": 15, "distance_m": 17.5, "antenna_height_m": 1.5, "clearance": clearance}
    model = {"kind": "roadside-buildings", **street, **CLEAR_OR_BLOCKED}
    angles = {"elevation_deg": elevation_deg, "azimuth_deg": azimuth_deg}
    theory = lmssim.Theory(scenario(model, carrier_hz=1.6e9, **angles))
    assert_allclose(theory.state_shares, [1 - blocked, blocked], 1e-9)


def sampled_lengths_m(model):
    """The lengths of the whole sojourns in each of two states."""
    states = lmssim.Channel(scenario(model, per_cycle=10)).states(0, 1_000_000)
    starts = np.flatnonzero(np.diff(states)) + 1
    lengths_m, of_state = np.diff(starts) * WAVELENGTH_M / 10, states[starts[:-1]]
    return lengths_m[of_state == 0], lengths_m[of_state == 1]


def test_sampled_runs_of_frames():
    """A run has n frames with the probability (1 - P_ii) P_ii^(n - 1)."""
    states = [{"frame_m": 1, "model": RAYLEIGH}, {"frame_m": 2, "model": RAYLEIGH}]
    model = {"kind": "markov", "transitions": [[0.7, 0.3], [0.5, 0.5]], "states": states}
    n = np.array([1, 2, 4])
    for lengths_m, frame_m, stay in zip(sampled_lengths_m(model), [1, 2], [0.7, 0.5], strict=True):
        assert_mean(np.round(lengths_m / frame_m)[:, None] == n, (1 - stay) * stay ** (n - 1))
        assert_mean(lengths_m, frame_m / (1 - stay))


def test_sampled_state_lengths():
    """Lengths are metres travelled, whatever the speed."""
    lognormal = {"kind": "lognormal", "median_m": 5, "sigma": 0.8}
    lognormal_m, exponential_m = sampled_lengths_m(route((lognormal, RAYLEIGH), (3, RAYLEIGH)))
    logarithms = np.log(lognormal_m / 5)
    assert_mean(logarithms, 0)
    assert_mean(logarithms**2, 0.8**2)
    assert_mean(exponential_m, 3)
