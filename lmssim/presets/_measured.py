"""Notes on a published table that is used away from where it was measured."""

from lmssim._plan.caution import Caution
from lmssim.scenario._model import Context

# Beyond the first of each pair there is a note, and beyond the second a warning.
_ELEVATION_GAPS_DEG = 10, 20
_CARRIER_RATIOS = 1.2, 1.5


def elevation_notes(context: Context, name: str, measured_deg: float) -> list[str]:
    """Along a pass the words stay the same from step to step, so that they are said once."""
    gap_deg = abs(context.elevation_deg - measured_deg)
    noted_deg, warned_deg = _ELEVATION_GAPS_DEG
    fact = f"{name} is for an elevation of {measured_deg:g} degrees"
    if context.scenario.satellite:
        text = f"{fact}, and is used unchanged where the pass is more than {warned_deg} from that"
        return [Caution(text)] if gap_deg > warned_deg else []
    text = f"{fact}, and is used unchanged at {context.elevation_deg:g}"
    return [Caution(text)] if gap_deg > warned_deg else [text] * (gap_deg > noted_deg)


def carrier_notes(context: Context, name: str, measured_ghz: float) -> list[str]:
    """For a table that was measured at one frequency."""
    ghz = context.scenario.carrier_hz / 1e9
    ratio = max(ghz / measured_ghz, measured_ghz / ghz)
    noted, warned = _CARRIER_RATIOS
    text = f"{name} was measured at {measured_ghz:g} GHz, and is used unchanged at {ghz:g} GHz"
    return [Caution(text)] if ratio > warned else [text] * (ratio > noted)


def band_notes(context: Context, name: str, low_ghz: float, high_ghz: float) -> list[str]:
    """For a table of which only the band is known."""
    ghz = context.scenario.carrier_hz / 1e9
    ratio = max(ghz / high_ghz, low_ghz / ghz)
    text = (
        f"{name} was measured between {low_ghz:g} and {high_ghz:g} GHz, and is used unchanged at "
        f"{ghz:g} GHz"
    )
    return [Caution(text)] if ratio > _CARRIER_RATIOS[1] else [text] * (ratio > 1)
