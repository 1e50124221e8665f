"""One recording in many spellings gives the clean numbers, or a message that names the cause."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st

import lmssim
from lmssim.io.recordings._vocabulary import meaning

STEP_S = 0.5
LEVELS_DB = -np.random.default_rng(3).integers(0, 200, 40) / 8
LEVELS_DB[[7, 21]] = np.nan
GAINS = np.nan_to_num(10 ** (LEVELS_DB / 20))

SECONDS_IN = {
    1e-9: ("ns", "nanos", "nanoseconds"),
    1e-6: ("us", "usec", "microseconds"),
    1e-3: ("ms", "msec", "millis", "milliseconds"),
    1: ("s", "sec", "secs", "seconds"),
    60: ("min", "mins", "minutes"),
    3600: ("h", "hr", "hours"),
    86_400: ("days",),
}
UNITS = [(word, scale) for scale, words in SECONDS_IN.items() for word in words]
STRANGE_UNITS = [("ticks", 0.01), ("100 ms", 0.1), ("weeks", 604_800), ("tenths of s", 0.1)]
JOINS = [
    lambda name, unit: f"{name}_{unit}".replace(" ", "_"),
    lambda name, unit: f"{name} ({unit})",
    lambda name, unit: f"{name} [{unit}]".upper(),
    lambda name, unit: f"{name} in {unit}".title().replace(" ", ""),
    lambda name, unit: f"{name}/{unit}",
]
DATES = (
    *("%Y-%m-%dT", "%Y-%m-%d ", "%Y/%m/%d ", "%d.%m.%Y ", "%d/%m/%Y ", "%m/%d/%Y ", "%m/%d/%y "),
    *("%d %b %Y ", "%d-%b-%Y ", "%b %d %Y ", "%d %B %Y ", "%a %d %b %Y ", "%Y%m%d_", ""),
)
CLOCKS = ("%H:%M:%S.%f", "%I:%M:%S.%f %p", "%H:%M:%S.%fZ", "%H:%M:%S.%f+01:00", "%H:%M:%S.%f UTC")
SIGNALS = [("level", 1), ("signal", 1), ("gain", 1), ("fade", -1), ("atten", -1), ("path loss", -1)]
EXTRAS = {
    "temperature_c": "21",
    "SpeedAccuracyMps": "1",
    "noise_db": "-70",
    "lock_time_ms": "500",
    "time_gps_ms": "0",
    "speed": "3",
    "elevation_m": "35",
    "satellite": "G13",
    "remark": "ok",
}


@st.composite
def numbered_times(draw):
    unit, scale = draw(st.sampled_from(UNITS + STRANGE_UNITS))
    name = draw(st.sampled_from(JOINS))(draw(st.sampled_from(("time", "elapsed time"))), unit)
    cells = [repr(n * STEP_S / scale) for n in range(LEVELS_DB.size)]
    return name, cells, (unit, scale) in STRANGE_UNITS


@st.composite
def stamped_times(draw):
    layout = draw(st.sampled_from(DATES)) + draw(st.sampled_from(CLOCKS))
    day = draw(st.dates(datetime(2023, 1, 1).date(), datetime(2025, 1, 1).date()))
    hour = draw(st.sampled_from((9, 11, 23)))
    start = datetime(day.year, day.month, day.day, hour, 59, 50)
    cells = [f"{start + timedelta(seconds=n * STEP_S):{layout}}" for n in range(LEVELS_DB.size)]
    return draw(st.sampled_from(("Timestamp", "UTC", "Time (UTCG)"))), cells, False


@seed(1)
@settings(max_examples=200, deadline=None, database=None, phases=[Phase.generate])
@given(
    time=numbered_times() | stamped_times(),
    signal=st.sampled_from(SIGNALS),
    join=st.sampled_from(JOINS),
    blank=st.sampled_from(("NaN", "NA", "null", "-999", "-9999", "99", "")),
    extras=st.lists(st.sampled_from(list(EXTRAS)), unique=True, max_size=3),
    separator=st.sampled_from((",", ";", "\t", "|", "   ")),
    time_first=st.booleans(),
)
def test_any_spelling(tmp_path_factory, time, signal, join, blank, extras, separator, time_first):
    name, times, is_strange = time
    word, sign = signal
    blank = blank or "NaN" * (separator == "   ")
    levels = [blank if np.isnan(level) else f"{sign * level:.3f}" for level in LEVELS_DB]
    columns = [[name, *times], [join(word, "dB"), *levels]][:: 1 if time_first else -1]
    columns += [[extra] + [EXTRAS[extra]] * len(times) for extra in extras]
    path = tmp_path_factory.mktemp("log") / "a.csv"
    path.write_text("".join(separator.join(row) + "\n" for row in zip(*columns, strict=True)))
    if is_strange:
        with pytest.raises(lmssim.InputError, match=r"is not known|never changes"):
            lmssim.open_recording(path)
        return
    with lmssim.open_recording(path) as recording:
        assert recording.sample_rate_hz == pytest.approx(1 / STEP_S)
        assert recording.gains() == pytest.approx(GAINS, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "quantity", "scale"),
    [
        ("speed_knots", "speed", 1852 / 3600),
        ("speed_m_per_s", "speed", 1),
        ("Heading (°)", "heading", 1),
        ("BearingDegrees", "heading", 1),
        ("range_rate_km_s", "range_rate", 1000),
        ("distance_nautical_miles", "distance", 1852),
        ("elevation_ft", "altitude", 0.3048),
        ("speed_km", "speed", None),
        ("distance_in", "distance", None),
        ("time_milli_s", "time", 1e-3),
        ("SpeedAccuracyMps", None, 1),
        ("velocity_north_mps", None, 1),
    ],
)
def test_a_unit_is_read_whole_or_not_at_all(name, quantity, scale):
    assert (meaning(name).quantity, meaning(name).scale) == (quantity, pytest.approx(scale))
