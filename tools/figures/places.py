"""A drive on a map under a constellation, and its sky."""

import lmssim
from lmssim.report import plot_map, plot_sky
from tools.figures.sheet import sheet


def draw() -> None:
    walker = {"kind": "walker", "altitude_m": 550e3, "inclination_deg": 60, "doppler": "none"}
    walker |= {"planes": 24, "satellites_per_plane": 22, "latitude_deg": 48.1}
    walker |= {"longitude_deg": 11.6, "handover": "longest", "min_elevation_deg": 15}
    fixed = lmssim.load("place-map", duration_s=60)
    under = fixed.replace(satellite=walker, duration_s=None)
    with sheet("place", 2, height=3.3, width_ratios=[1.25, 1]) as (left, right):
        plot_map(fixed, left).set_title("One lap, under a geostationary satellite")
        plot_sky(under, right).set_title("The same road's sky, under a constellation")
