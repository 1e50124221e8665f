"""Deterministic physics. The public part is the empirical formulas, all vectorised.

Outside its range of validity a formula raises an error, unless given `extrapolate=True`.
"""

from lmssim._publishing import publish
from lmssim.propagation._blockage import (
    blockage_percent,
    canyon_mask_deg,
    fade_length_percent,
    non_fade_length_percent,
)
from lmssim.propagation._losses import (
    faraday_rotation_deg,
    free_space_loss_db,
    med_db,
    polarization_loss_db,
    scaled_loss_db,
    single_tree_db,
    vegetation_depth_m,
    with_foliage_db,
)
from lmssim.propagation._margins import (
    ccir_db,
    cefm_db,
    ers_db,
    mers_db,
    mountain_multipath_db,
    original_ers_db,
    tree_multipath_db,
)
from lmssim.propagation._orbits import slant_range_m
from lmssim.propagation._rain import rain_db, rain_db_per_km, rain_probability
from lmssim.propagation._scintillation import scintillation_db, scintillation_std_db

__all__ = [
    "blockage_percent",
    "canyon_mask_deg",
    "ccir_db",
    "cefm_db",
    "ers_db",
    "fade_length_percent",
    "faraday_rotation_deg",
    "free_space_loss_db",
    "med_db",
    "mers_db",
    "mountain_multipath_db",
    "non_fade_length_percent",
    "original_ers_db",
    "polarization_loss_db",
    "rain_db",
    "rain_db_per_km",
    "rain_probability",
    "scaled_loss_db",
    "scintillation_db",
    "scintillation_std_db",
    "single_tree_db",
    "slant_range_m",
    "tree_multipath_db",
    "vegetation_depth_m",
    "with_foliage_db",
]


publish(__name__, globals(), __all__)
