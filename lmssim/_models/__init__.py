"""Every kind of [model]. Importing this makes the kinds known."""

from lmssim import _places  # noqa: F401
from lmssim._models.delay_lines import echoes, profiles, tdl  # noqa: F401
from lmssim._models.envelopes import awgn, gaussian, hoyt, nakagami  # noqa: F401
from lmssim._models.geometric import building, ntn_cdl, ray_traced  # noqa: F401
from lmssim._models.recorded import recorded  # noqa: F401
from lmssim._models.states import (  # noqa: F401
    by_elevation,
    framed,
    markov,
    named,
    ntn,
    p681,
    redrawn_loo,
    zones,
)
