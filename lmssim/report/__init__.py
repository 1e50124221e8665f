"""Plots and the HTML report. Each plot takes matplotlib axes or makes some, and returns them."""

from lmssim._publishing import publish
from lmssim.report._geometry import plot_margins, plot_pass, plot_ray_sweep, plot_rays, plot_route
from lmssim.report._page import write_report
from lmssim.report._places import plot_map, plot_sky
from lmssim.report._plots import (
    plot_afd,
    plot_capacity,
    plot_cdf,
    plot_delay_profile,
    plot_envelope,
    plot_fade_durations,
    plot_lcr,
    plot_spectrum,
    plot_state_lengths,
    plot_state_shares,
)

__all__ = [
    "plot_afd",
    "plot_capacity",
    "plot_cdf",
    "plot_delay_profile",
    "plot_envelope",
    "plot_fade_durations",
    "plot_lcr",
    "plot_map",
    "plot_margins",
    "plot_pass",
    "plot_ray_sweep",
    "plot_rays",
    "plot_route",
    "plot_sky",
    "plot_spectrum",
    "plot_state_lengths",
    "plot_state_shares",
    "write_report",
]


publish(__name__, globals(), __all__)
