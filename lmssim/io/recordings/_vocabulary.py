"""What the name of a column says it holds, for recordings, routes and passes alike."""

import math
import re
from functools import lru_cache
from typing import NamedTuple


class Meaning(NamedTuple):
    """A column's quantity, and the unit that its name states.

    `scale` turns values into s, m, m/s or degrees. With no unit stated, `unit` is None and `scale`
    is 1. With a unit that is not known, `unit` is the name's own words and `scale` is None.
    """

    quantity: str | None
    unit: str | None = None
    scale: float | None = 1.0


Units = dict[str, tuple[str, float]]


def _units(*rows: tuple[str, float, str]) -> Units:
    """Each spelling's canonical name and scale."""
    return {word: (name, scale) for name, scale, words in rows for word in (name, *words.split())}


_TIMES = _units(
    ("s", 1.0, "sec secs second seconds epsec"),
    ("ms", 1e-3, "msec msecs millis millisec millisecs millisecond milliseconds"),
    ("us", 1e-6, "usec usecs micros microsec microsecs microsecond microseconds"),
    ("ns", 1e-9, "nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds"),
    ("min", 60.0, "mins minute minutes epmin"),
    ("h", 3600.0, "hr hrs hour hours ephr"),
    ("days", 86400.0, "d day epday jd mjd"),
)
_LENGTHS = _units(
    ("m", 1.0, "metre metres meter meters"),
    ("km", 1e3, "kms kilometre kilometres kilometer kilometers"),
    ("cm", 0.01, "centimetre centimetres centimeter centimeters"),
    ("mm", 1e-3, "millimetre millimetres millimeter millimeters"),
    ("ft", 0.3048, "foot feet"),
    ("yd", 0.9144, "yard yards"),
    ("mi", 1609.344, "mile miles"),
    ("nmi", 1852.0, "nauticalmile nauticalmiles"),
)
_SPEEDS = {
    length + joint + time: (f"{length_name}/{time_name}", metres / seconds)
    for length, (length_name, metres) in _LENGTHS.items()
    for time, (time_name, seconds) in _TIMES.items()
    for joint in ("", "per")
    if time_name in ("s", "min", "h")
} | _units(
    ("m/s", 1.0, "mps ms1"),
    ("km/s", 1e3, "kmps kps kms1"),
    ("km/h", 1 / 3.6, "kph kmph kmh1"),
    ("mi/h", 0.44704, "mph"),
    ("ft/s", 0.3048, "fps"),
    ("knots", 1852 / 3600, "knot kn kt kts"),
)
_ANGLES = _units(
    ("deg", 1.0, "degs degree degrees"),
    ("rad", 180 / math.pi, "rads radian radians"),
    ("semicircles", 180 / 2**31, ""),
)
_DECIBELS = _units(
    ("dB", 1.0, "db decibel decibels"),
    ("dB-Hz", 1.0, "dbhz"),
    ("dBm", 1.0, "dbm"),
    ("dBW", 1.0, "dbw"),
    ("dBuV", 1.0, "dbuv"),
    ("dBFS", 1.0, "dbfs"),
)
UNITS: dict[str, Units] = {
    "time": _TIMES,
    **dict.fromkeys(("distance", "altitude", "range"), _LENGTHS),
    **dict.fromkeys(("speed", "range_rate"), _SPEEDS),
    **dict.fromkeys(("heading", "latitude", "longitude", "elevation", "azimuth"), _ANGLES),
}

# The words that name each quantity. Those with a star do so only as the first word.
_NAMES = {
    "range_rate": "rangerate rdot",
    "speed": "speed speeds velocity vel spd sog groundspeed *v",
    "heading": "heading headings bearing course cog hdg *track",
    "latitude": "latitude latitudes lat",
    "longitude": "longitude longitudes lon lng *long",
    "altitude": "altitude altitudes alt height *ele",
    "elevation": "elevation elevations elev el",
    "azimuth": "azimuth azimuths azim azi az",
    "range": "range ranges",
    "distance": "distance distances dist odometer odo mileage chainage *position",
    "time": "time times timestamp timestamps datetime utc utcg elapsed epoch tow itow sow gpst "
    "gpstime unixtime *t *seconds *secs *millis *milliseconds *minutes *hours *jd *mjd",
    "date": "date",
    "satellite": "prn svid sv *satellite *sat *satid",
    "constellation": "constellation gnssid",
    "index": "*index *idx *n *sample *row *unnamed",
}
# Words that may follow a quantity's name without being its unit.
_QUALIFIERS = (
    "in of the over since from start stamp time date utc utcg gmt z local gps gnss unix posix "
    "epoch week tow sow elapsed relative rel total cumulative travelled traveled driven along "
    "track route ground true north east angle vehicle car horizontal msl wgs84 wgs decimal "
    "slant sat satellite rx receiver id no number type name iso iso8601 value"
)
_DOUBTS = (
    "accuracy acc error err errors std stdev stddev sd sigma uncertainty variance var rms bias"
)
# Words that make it another quantity: a part, a change, or something else's.
_OTHERS = (
    "rate delta diff step interval offset vertical vert wind engine angular x y max mask zone "
    "magnetic mag limit to rise set fix count used lock integration dwell delay response up down"
)
_NOT_VEHICLE = "north east sat satellite"
# Words that would change the size of a unit that follows them.
_MULTIPLES = (
    "per kilo hecto deci centi milli micro nano pico mega ten tens tenth tenths hundred hundreds "
    "hundredth hundredths thousand thousands half nautical statute sea square arc tick ticks"
)
_LOSSES = "loss losses pathloss pl attenuation atten att attn fade fades"
_CN0 = "cn0 cno cn0dbhz dbhz"
_LEVELS = "level levels rssi rsrp rsl snr cnr signal gain amplitude envelope magnitude power mw"


def _has(words: list[str], vocabulary: str) -> bool:
    return not set(words).isdisjoint(vocabulary.split())


def words_of(name: str) -> list[str]:
    """The words of a name in lower case, however they are joined.

    >>> words_of("Cn0DbHz"), words_of("TimeInMs"), words_of("Heading (°)")
    (['cn0', 'dbhz'], ['time', 'in', 'ms'], ['heading', 'deg'])
    """
    name = name.rpartition("/")[2] if name.startswith("/") else name
    name = re.sub("[\u00b5\u03bc]", "u", re.sub("[\u00b0\u00ba]", " deg ", name))
    name = re.sub(r"(?i)db[-_ /.]?hz", " dbhz ", re.sub(r"(?i)in[-_]?phase", "inphase", name))
    name = re.sub(r"(?i)(?<![a-z])c[/_ ]n[0o](?![a-z])", " cn0 ", name)
    name = re.sub(r"(?:dB|Db)(m|W|uV|FS)?(?![a-z])", lambda unit: f" {unit[0].lower()} ", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    name = re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"[^\W_]+", name.lower())


def _signal(words: list[str]) -> Meaning | None:
    """A level, a loss or a C/N0, if the name has decibels or one of their words."""
    unit = next((_DECIBELS[word][0] for word in words if word in _DECIBELS), None)
    if _has(words, _CN0):
        return Meaning("cn0", unit)
    if _has(words, _LOSSES) and not _has(words, "level gain margin"):
        return Meaning("loss", unit)
    return Meaning("level", unit) if unit or _has(words, _LEVELS) else None


def final_unit(words: list[str], units: Units) -> tuple[str, float] | None:
    """The unit that these words end with, unless an earlier word could be a part of it.

    >>> final_unit(["launch", "ms"], UNITS["time"]), final_unit(["100", "ms"], UNITS["time"])
    (('ms', 0.001), None)
    """
    for start, word in enumerate(words):
        spelled = "".join(words[start:])
        if spelled in units and (spelled == word or units is _SPEEDS or len(word) > 3):
            return units[spelled]
        is_unit = any(word in known for known in UNITS.values())
        if is_unit or len(word) < 2 or not word.isalpha() or word in _MULTIPLES.split():
            return None
    return None


def _measured(quantity: str, after: list[str], bracketed: list[str]) -> Meaning:
    """The quantity in the unit that all of the words after its name spell."""
    units = UNITS[quantity]
    plain = [*_QUALIFIERS.split(), *_NAMES[quantity].split()]
    stated = [word for word in bracketed if word not in plain]
    trailing = [word for word in after if word not in plain]
    # Beside a unit in brackets, other words only describe, unless they are a unit too.
    if not stated or (_has(trailing, " ".join(units)) and trailing != stated):
        stated = trailing + stated
    if not stated:
        inches = (bracketed or after)[-1:] == ["in"]
        return Meaning(quantity, "in", None) if inches else Meaning(quantity)
    if unit := final_unit(stated, units):
        return Meaning(quantity, *unit)
    spelled = "".join(stated)
    if quantity == "elevation" and spelled in _LENGTHS:
        return Meaning("altitude", *_LENGTHS[spelled])
    if quantity in ("distance", "range") and spelled in _ANGLES:
        return Meaning(None)
    return Meaning(quantity, " ".join(stated), None)


@lru_cache(maxsize=8192)
def meaning(name: str) -> Meaning:
    """What a column of this name holds. A unit is read whole or not at all.

    >>> meaning("Time (mins)")
    Meaning(quantity='time', unit='min', scale=60.0)
    >>> meaning("time_fortnights").scale, meaning("SpeedAccuracyMps").quantity
    (None, None)
    """
    name = name.rpartition("/")[2] if name.startswith("/") else name
    brackets = r"[(\[{]([^)\]}]*)[)\]}]"
    bracketed = words_of(" ".join(re.findall(brackets, name)))
    joined = " ".join(words_of(re.sub(brackets, " ", name)))
    joined = re.sub(r"\b(ranges?) (rates?|dot)\b", "rangerate", joined)
    words = re.sub(r"\bof day\b", "", joined).split()
    if _has(words + bracketed, _DOUBTS):
        return Meaning(None)
    signal = _signal(words + bracketed)
    if signal and signal.unit:
        return signal
    for quantity, names in _NAMES.items():
        for place, word in enumerate(words):
            if word in names.split() or (place == 0 and f"*{word}" in names.split()):
                of_vehicle = quantity in ("speed", "distance", "altitude")
                if _has(words, _OTHERS) or (of_vehicle and _has(words, _NOT_VEHICLE)):
                    return signal or Meaning(None)
                after = words[place + 1 :]
                if quantity not in UNITS:
                    if set(after) <= set(_QUALIFIERS.split()) or quantity == "index":
                        return signal or Meaning(quantity)
                    continue
                found = _measured(quantity, after, bracketed)
                if found.unit is None and word in UNITS[quantity]:
                    return Meaning(quantity, *UNITS[quantity][word])
                return signal if signal and not (found.unit and found.scale) else found
    return signal or Meaning(None)
