"""Pérez-Fontán et al., IEEE Trans. Veh. Technol. 50(6), 2001: three Loo states at S band."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from published.closed_forms import assert_density, draws, loo_db

import lmssim
from support import loo, scenario

# By environment and elevation, for each state: its row of P, and its alpha, psi and MP in dB.
# Under heavy trees the first state does not occur.
SETS = {
    ("open", 40): [
        ((0.9530, 0.0431, 0.0039), (0.1, 0.37, -22.0)),
        ((0.0515, 0.9347, 0.0138), (-1.0, 0.5, -22.0)),
        ((0.0334, 0.0238, 0.9428), (-2.25, 0.13, -21.2)),
    ],
    ("open", 60): [
        ((0.9643, 0.0255, 0.0102), (0.0, 0.12, -24.9)),
        ((0.0628, 0.9171, 0.0201), (-0.7, 0.12, -26.1)),
        ((0.0447, 0.0062, 0.9491), (-1.4, 0.25, -23.1)),
    ],
    ("open", 70): [
        ((0.9538, 0.0393, 0.0069), (-0.1, 0.25, -22.5)),
        ((0.0523, 0.9309, 0.0168), (-0.5, 0.28, -24.5)),
        ((0.0342, 0.0200, 0.9458), (-0.75, 0.37, -23.24)),
    ],
    ("open", 80): [
        ((0.9307, 0.0590, 0.0103), (0.1, 0.16, -22.4)),
        ((0.0292, 0.9506, 0.0202), (-0.4, 0.15, -23.5)),
        ((0.0111, 0.0397, 0.9492), (-0.72, 0.27, -22.0)),
    ],
    ("suburban", 40): [
        ((0.8177, 0.1715, 0.0108), (-1.0, 0.5, -13.0)),
        ((0.1544, 0.7997, 0.0459), (-3.7, 0.98, -12.2)),
        ((0.1400, 0.1433, 0.7167), (-15.0, 5.9, -13.0)),
    ],
    ("intermediate-tree", 40): [
        ((0.7193, 0.1865, 0.0942), (-0.4, 1.5, -13.2)),
        ((0.1848, 0.7269, 0.0883), (-8.2, 3.9, -12.7)),
        ((0.1771, 0.0971, 0.7258), (-17.0, 3.14, -10.0)),
    ],
    ("heavy-tree", 40): [
        ((0.9259, 0.0741), (-10.1, 2.25, -10.0)),
        ((0.0741, 0.9259), (-19.0, 4.0, -10.0)),
    ],
    ("urban", 40): [
        ((0.8628, 0.0737, 0.0635), (-0.3, 0.73, -15.9)),
        ((0.1247, 0.8214, 0.0539), (-8.0, 4.5, -19.2)),
        ((0.0648, 0.0546, 0.8806), (-24.4, 4.5, -19.0)),
    ],
    ("urban", 60): [
        ((0.8681, 0.0952, 0.0367), (-0.35, 0.26, -16.0)),
        ((0.1300, 0.8429, 0.0271), (-6.3, 1.4, -13.0)),
        ((0.0701, 0.0761, 0.8538), (-15.2, 5.0, -24.8)),
    ],
    ("urban", 80): [
        ((0.8870, 0.0562, 0.0568), (-0.25, 0.87, -21.7)),
        ((0.1489, 0.8039, 0.0472), (-6.6, 2.3, -13.0)),
        ((0.0890, 0.0371, 0.8739), (-11.0, 8.75, -24.2)),
    ],
}
# At 40 degrees: the shares of frames W, then the frames, the correlation and the transition in m.
LENGTHS = {
    "open": ([0.5, 0.375, 0.125], [8.9, 7.5, 4.0], 2.5, 12.4),
    "suburban": ([0.4545, 0.4545, 0.091], [5.2, 3.7, 3.0], 1.7, 2.2),
    "intermediate-tree": ([0.3929, 0.3571, 0.25], [6.3, 6.3, 4.5], 1.5, 2.6),
    "heavy-tree": ([0.5, 0.5], [4.8, 4.5], 1.7, 3.5),
}


def fontan(environment, elevation_deg, **keys):
    model = {"kind": "fontan", "environment": environment, **keys}
    return scenario(model, carrier_hz=2.2e9, elevation_deg=elevation_deg)


@pytest.mark.parametrize(("environment", "elevation_deg"), SETS)
def test_every_set(environment, elevation_deg):
    rows, levels_db = zip(*SETS[environment, elevation_deg], strict=True)
    p = np.array(rows)
    described = fontan(environment, elevation_deg + 4, frame_m=5, transition_m=0)
    theory, leaving = lmssim.Theory(described), 1 - np.diag(p)
    assert_allclose(theory.mean_state_lengths_m, 5 / leaving, 1e-9)
    assert_allclose(theory.state_transitions, (p - np.diag(np.diag(p))) / leaving[:, None], 0, 1e-9)
    shares = np.linalg.matrix_power(p, 4096)[0]
    assert_density(described, lambda r: shares @ [loo_db(r, *state) for state in levels_db])


@pytest.mark.parametrize("environment", LENGTHS)
def test_share_of_distance(environment):
    """W counts frames, and the states' frames differ in length."""
    w, frames_m, _, _ = LENGTHS[environment]
    distances_m = np.multiply(w, frames_m)
    shares = lmssim.Theory(fontan(environment, 40)).state_shares
    assert_allclose(shares, distances_m / distances_m.sum(), atol=1e-3)


@pytest.mark.parametrize("environment", LENGTHS)
def test_samples_are_those_of_the_chain_written_out(environment):
    _, frames_m, correlation_m, transition_m = LENGTHS[environment]
    rows, levels_db = zip(*SETS[environment, 40], strict=True)
    states = [{"frame_m": m, "model": loo(*db)} for m, db in zip(frames_m, levels_db, strict=True)]
    chain = scenario(
        {"kind": "markov", "transitions": rows, "transition_m": transition_m, "states": states},
        carrier_hz=2.2e9,
        shadowing={"kind": "exponential", "correlation_m": correlation_m},
    )
    assert_allclose(draws(fontan(environment, 40), 2000), draws(chain, 2000), atol=1e-5)
