"""The names of satellites and of their signals. A satellite is named as in RINEX: G13, E07."""

import re
from functools import lru_cache

from lmssim.errors import InputError

# BeiDou's signal id 3 is B1C in NMEA 4.11, and B2I as u-blox receivers send NMEA 4.10.
IN_DOUBT = "B1C-or-B2I"
# Each system's signals in the order of preference: name, carrier in MHz, NMEA 4.11 signal id, and
# RINEX 3 band with its attributes.
# GLONASS has a channel for each satellite, within 0.3 % of the carrier given here.
_SIGNALS = {
    "G": (
        ("L1", 1575.42, "1", "1C"), ("L1P", 1575.42, "2", "1PWY"), ("L1M", 1575.42, "3", "1M"),
        ("L1C", 1575.42, "", "1SLX"), ("L2", 1227.6, "6", "2LXC"), ("L2M", 1227.6, "5", "2S"),
        ("L2P", 1227.6, "4", "2PWYD"), ("L5", 1176.45, "8", "5QX"), ("L5I", 1176.45, "7", "5I"),
    ),
    "R": (
        ("G1", 1602.0, "1", "1C"), ("G1P", 1602.0, "2", "1P"), ("G2", 1246.0, "3", "2C"),
        ("G2P", 1246.0, "4", "2P"), ("G3", 1202.025, "", "3IQX"),
    ),
    "E": (
        ("E1", 1575.42, "7", "1BCXZ"), ("E1A", 1575.42, "6", "1A"), ("E5A", 1176.45, "1", "5IQX"),
        ("E5B", 1207.14, "2", "7IQX"), ("E5AB", 1191.795, "3", "8IQX"),
        ("E6", 1278.75, "5", "6BCXZ"), ("E6A", 1278.75, "4", "6A"),
    ),
    "C": (
        ("B1I", 1561.098, "1", "2IX"), ("B1Q", 1561.098, "2", "2Q"), ("B1C", 1575.42, "", "1DPX"),
        (IN_DOUBT, 1575.42, "3", ""), ("B1A", 1575.42, "4", "1ASLZ"), ("B2A", 1176.45, "5", "5DPX"),
        ("B2B", 1207.14, "6", "7DPZ"), ("B2I", 1207.14, "B", "7IX"), ("B2Q", 1207.14, "C", "7Q"),
        ("B2AB", 1191.795, "7", "8DPX"), ("B3I", 1268.52, "8", "6IX"), ("B3Q", 1268.52, "9", "6Q"),
        ("B3A", 1268.52, "A", "6ADPZ"),
    ),
    "J": (
        ("L1", 1575.42, "1", "1CE"), ("L1D", 1575.42, "2", "1S"), ("L1P", 1575.42, "3", "1LX"),
        ("L1S", 1575.42, "4", "1Z"), ("L2", 1227.6, "6", "2LX"), ("L2M", 1227.6, "5", "2S"),
        ("L5", 1176.45, "8", "5QX"), ("L5I", 1176.45, "7", "5I"), ("L6", 1278.75, "9", "6SLXZ"),
        ("L6E", 1278.75, "A", "6E"),
    ),
    "I": (
        ("L5", 1176.45, "1", "5ABCX"), ("S", 2492.028, "2", "9ABCX"), ("L1", 1575.42, "5", "1DPX"),
    ),
    "S": (("L1", 1575.42, "1", "1C"), ("L5", 1176.45, "8", "5QX"), ("L5I", 1176.45, "7", "5I")),
}  # fmt: skip
TALKERS = {"GP": "G", "GL": "R", "GA": "E", "GB": "C", "BD": "C", "GQ": "J", "QZ": "J", "GI": "I"}
# Where a talker speaks for several systems: the first and last number, the letter, and the offset.
_SHARED_NUMBERS = (
    (1, 32, "G", 0), (33, 64, "S", 13), (65, 99, "R", 64), (120, 158, "S", 100),
    (193, 200, "J", 192), (201, 263, "C", 200), (301, 336, "E", 300), (401, 463, "C", 400),
)  # fmt: skip
_ANDROID_SYSTEMS = {1: ("G", 0), 2: ("S", 100), 3: ("R", 0), 4: ("J", 192), 5: ("C", 0)}
_ANDROID_SYSTEMS |= {6: ("E", 0), 7: ("I", 0)}


def signals_of(satellite: str) -> list[str]:
    """The signals that a satellite may send, the first one first."""
    return [name for name, *_ in _SIGNALS[satellite[0]]]


def carrier_hz(satellite: str, signal: str) -> float:
    """The signal's nominal carrier frequency."""
    return (
        next(round(mhz * 1e6) for name, mhz, *_ in _SIGNALS[satellite[0]] if name == signal) * 1.0
    )


@lru_cache(maxsize=4096)
def from_nmea(talker: str, number: str, signal_id: str) -> tuple[str, str] | None:
    """A satellite and signal of a GSV sentence, if known. Without an id it is the first signal.

    >>> from_nmea("GL", "67", ""), from_nmea("GA", "07", "1")
    (('R03', 'G1'), ('E07', 'E5A'))
    """
    n = int(number)
    letter = TALKERS.get(talker, "G")
    if talker == "PQ":  # Quectel's talker for QZSS and BeiDou.
        letter = "J" if 192 < n <= 200 else "C"
    if letter == "G":
        fits = [(own, n - less) for low, high, own, less in _SHARED_NUMBERS if low <= n <= high]
        letter, n = fits[0] if fits else ("G", 0)
    elif letter == "R":
        n = n - 64 if n > 64 else n
    else:
        n = n - 192 if letter == "J" and n > 192 else n % 100
    names = [name for name, _, own, _ in _SIGNALS[letter] if signal_id in (own, "", "0")]
    return (f"{letter}{n:02}", names[0]) if names and 0 < n < 100 else None


@lru_cache(maxsize=4096)
def from_android(constellation: str, svid: str, carrier: str) -> tuple[str, str] | None:
    """A satellite and signal of a Raw or Status row, if known. A blank carrier is the first."""
    if int(constellation or 1) not in _ANDROID_SYSTEMS:
        return None
    letter, less = _ANDROID_SYSTEMS[int(constellation or 1)]
    n = int(svid) - less if int(svid) > less else int(svid)
    given_mhz = float(carrier or 0) / 1e6
    names = [
        name for name, mhz, *_ in _SIGNALS[letter] if not given_mhz or abs(mhz - given_mhz) < 6
    ]
    return (f"{letter}{n:02}", names[0]) if names and 0 < n < 200 else None


def from_rinex(letter: str, code: str) -> str | None:
    """The signal of an observation code such as S5Q, if known."""
    known = _SIGNALS.get(letter, ())
    return next(
        (name for name, *_, own in known if own[:1] == code[1] and code[2] in own[1:]), None
    )


def parse_choice(text: str) -> tuple[str, str]:
    """The satellite, and the signal or "".

    >>> parse_choice("e7:e5a")
    ('E07', 'E5A')
    """
    found = re.fullmatch(r"([GRECJIS]) ?(\d{1,3})(?:[:/ _-](\w{1,5}))?", str(text).strip().upper())
    if not found:
        raise InputError(
            f'"{text!s:.40}" names no satellite. Write a letter and a number, as in '
            "--satellite G13, or G13:L5 for another signal. G is GPS, R GLONASS, E Galileo, "
            "C BeiDou, J QZSS, I NavIC and S SBAS."
        )
    return f"{found[1]}{int(found[2]):02}", found[3] or ""
