"""Each published model's class, beside its table. Importing this makes their kinds known."""

from lmssim.presets import (  # noqa: F401
    _building,
    _by_elevation,
    _echoes,
    _framed_models,
    _ntn,
    _ntn_cdl,
    _p681,
    _state_models,
    _tdl_profiles,
)
