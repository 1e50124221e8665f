"""Our version of Tables 2 to 6 of Jarndal et al. 2012, beside his. Nothing is tuned."""

import numpy as np

import lmssim
from validation.tables import section, table

# By height and distance in metres: the mean delay, the -10 dB excess delay and the RMS spread in
# ns,
# first out of sight and then in sight.
PUBLISHED = {
    "residential": {
        (7, 10): (14.50, 4.07, 18.26, 66.90, 148.13, 56.90),
        (7, 20): (14.71, 3.52, 17.92, 59.31, 137.23, 51.30),
        (7, 30): (15.84, 2.30, 16.53, 61.77, 147.15, 53.65),
        (14, 10): (3.42, 1.97, 4.40, 61.91, 136.60, 53.04),
        (14, 20): (3.45, 1.81, 4.40, 43.53, 102.55, 37.67),
        (14, 30): (3.75, 1.38, 4.60, 26.76, 64.68, 23.76),
    },
    "urban": {
        (56, 8): (75.44, 3.13, 52.88, 31.88, 113.32, 45.55),
        (56, 12): (79.50, 6.19, 67.18, 28.82, 342.36, 41.28),
        (56, 16): (82.90, 10.15, 77.43, 30.22, 334.78, 40.70),
        (84, 8): (109.80, 2.93, 62.26, 32.00, 339.96, 46.40),
        (84, 12): (114.13, 5.82, 81.12, 32.05, 434.00, 47.16),
        (84, 16): (118.20, 10.11, 95.64, 33.40, 460.70, 48.48),
        (112, 8): (144.30, 3.76, 69.81, 34.24, 467.41, 52.04),
        (112, 12): (148.87, 7.49, 92.10, 34.00, 543.54, 52.03),
        (112, 16): (153.26, 11.19, 109.87, 35.20, 562.94, 53.77),
    },
}
EXPLANATION = """\
The tables do not agree, and the paper does not give what would make them: its wall's material, and
how it averages over elevation. Three differences are known.

- Our delays count from one incident wavefront. At 10 m a wall reflection is then at most 67 ns
  late, so the paper's mean excess delay of 148 ns must count path lengths from another point.
- Our wall is a dielectric, and reflects about 15 % of the power head on. The paper's diffraction
  coefficient is that of a conductor, which gives stronger late rays and a wider spread in sight.
- Out of sight, our first ray is already late by its way over the roof. That is in our mean delay,
  and grows with the building's height. The excess delay counts from that first ray."""


def _ours(name: str, height_m: float, distance_m: float) -> np.ndarray:
    made = lmssim.load(f"building-{name}", model={"height_m": height_m, "distance_m": distance_m})
    found = lmssim.rays(made, np.arange(0.25, 180, 0.5))
    profiles = map(found.profile, range(found.elevation_deg.size))
    figures = 1e9 * np.array(
        [(p.mean_delay_s, p.max_excess_delay_s(), p.rms_spread_s) for p in profiles]
    )
    clear = found.elevation_deg > found.shadow_boundary_deg
    return np.append(figures[~clear].mean(axis=0), figures[clear].mean(axis=0))


def report() -> str:
    rows, spreads = [], []
    for name, printed in PUBLISHED.items():
        ours, his = (
            np.array([_ours(name, *place) for place in printed]),
            np.array(list(printed.values())),
        )
        labels = [
            *(f"{name}, {height} m at {distance} m" for height, distance in printed),
            f"**{name}, mean**",
        ]
        for label, own, other in zip(
            labels, [*ours, ours.mean(0)], [*his, his.mean(0)], strict=True
        ):
            rows.append([label, *(f"{a:.1f} ({b:.1f})" for a, b in zip(own, other, strict=True))])
        spreads.append((ours[:, 5].mean(), his[:, 5].mean()))
    headings = [
        f"{sight}: {figure}"
        for sight in ("blocked", "clear")
        for figure in ("mean", "excess", "RMS")
    ]
    return section(
        "Jarndal's Tables 2 to 6",
        "Delays in ns, averaged evenly over elevation, for vertical polarisation. "
        "His are in brackets.",
        table(["building", *headings], rows),
        "Table 6, the mean RMS spread in sight: ours is {:.1f} ns, "
        "and his {:.2f} ns (printed as 47.78).".format(*np.mean(spreads, axis=0)),
        EXPLANATION,
    )
