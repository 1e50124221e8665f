"""The text logs of Android's GnssLogger. Each kind of row is read by the file's own header."""

import math
import re
from collections.abc import Iterable, Iterator

from lmssim.io.gnss._nmea import NmeaReader
from lmssim.io.gnss._records import Epoch, Fix, Tally, number
from lmssim.io.gnss._signals import from_android

HEADER = re.compile(r"(?m)^# *(Raw|Status|Fix|Agc),(.*(?:Svid|Provider|AgcDb).*)$")
_GPS_EPOCH_UNIX_S = 315_964_800
# GPS time was 17 s ahead of UTC when phones began to give raw measurements, and 18 s from 2017.
_UNIX_2017_S = 1_483_228_800
# The first versions' names, and today's.
_RENAMED = {
    "latitude": "latitudedegrees",
    "longitude": "longitudedegrees",
    "speed": "speedmps",
    "bearing": "bearingdegrees",
    "(utc)timeinms": "utctimemillis",
    "timeinms": "utctimemillis",
    "unixtimemillis": "utctimemillis",
}
Row = dict[str, str]


def _unix_s(row: Row) -> float:
    """A row's UTC time or, in the first versions, that of the receiver's clock. Else NaN."""
    if number(row.get("utctimemillis", "")) > 0:
        return float(row["utctimemillis"]) / 1000
    if not (row.get("timenanos") and number(row.get("fullbiasnanos", "")) < 0):
        return math.nan
    gps_s = (float(row["timenanos"]) - float(row["fullbiasnanos"])) / 1e9 + _GPS_EPOCH_UNIX_S
    return round(gps_s - 17 - (gps_s > _UNIX_2017_S), 3)


def _fix(row: Row) -> Fix:
    names = "latitudedegrees", "longitudedegrees", "speedmps", "bearingdegrees"
    values = (number(row.get(name, "")) for name in names)
    provider = row.get("provider", "").upper()
    source = "GPS" if provider in ("GPS", "GNSS") else "FLP" if provider in ("FLP", "FUSED") else ""
    return Fix(source, _unix_s(row), *values)


class _Epochs:
    """Gathers the rows of one kind that share an instant."""

    def __init__(self, source: str) -> None:
        self.current = Epoch(source)
        self._mark: str | None = None

    def add(self, row: Row, latest_s: float) -> Epoch | None:
        """The epoch before, if this row starts a new one. A row with no time takes `latest_s`."""
        key = None
        if "svid" in row:
            carrier = row.get("carrierfrequencyhz", "")
            key = from_android(row.get("constellationtype", ""), row["svid"], carrier)
        cn0_dbhz = number(row.get("cn0dbhz", ""))
        elevation_deg = number(row.get("elevationdegrees", ""))
        azimuth_deg = number(row.get("azimuthdegrees", ""))
        mark = row.get("timenanos") or row.get("utctimemillis", "")
        done = None
        if mark != self._mark or row.get("signalindex") == "0":
            time_s = _unix_s(row)
            done = self.current
            self.current = Epoch(done.source, latest_s if math.isnan(time_s) else time_s)
            self.current.systems = set()
            self._mark = mark
        if "svid" in row:
            self.current.systems = None
        if key and not self.current.cn0_dbhz.get(key):
            self.current.cn0_dbhz[key] = cn0_dbhz if cn0_dbhz > 0 else 0
        if key and elevation_deg > 0:
            self.current.elevations_deg[key[0]] = elevation_deg
            self.current.azimuths_deg[key[0]] = azimuth_deg
        return done


def read_android(lines: Iterable[str], tally: Tally) -> Iterator[Epoch | Fix]:
    """Times are Unix times, or NaN where a row has none. Network fixes are left out."""
    headers: dict[str, list[str]] = {}
    widths: dict[str, int] = {}
    raw = _Epochs("Raw")
    # An Agc row is written with each set of measurements, even an empty one, which then
    # counts as a lost signal if Raw rows were expected.
    epochs = {"Raw": raw, "Agc": raw, "Status": _Epochs("Status")}
    nmea = NmeaReader(tally)
    latest_s = math.nan
    for line_number, line in enumerate(lines, 1):
        kind, _, rest = line.partition(",")
        if kind == "NMEA":
            stamp = rest.rpartition(",")[2].strip()
            unix_s = int(stamp) / 1000 if re.fullmatch(r"\d{12,13}", stamp) else None
            yield from nmea.feed(rest, line_number, unix_s)
        elif kind in epochs or kind == "Fix":
            cells = rest.replace(" ", "").rstrip("\n").split(",")
            names = headers.get(kind, ())
            try:
                # Some versions write a cell or two more or fewer than their header names.
                if not names or abs(len(cells) - len(names)) > 2:
                    raise ValueError(kind)
                if len(cells) not in (len(names), widths.setdefault(kind, len(cells))):
                    raise ValueError(kind)
                row = dict(zip(names, cells, strict=False))
                if kind == "Fix":
                    record: Epoch | Fix | None = _fix(row)
                else:
                    record = epochs[kind].add(row, latest_s if kind == "Status" else math.nan)
            except (ValueError, OverflowError):
                tally.skip(line_number)
                if kind in ("Raw", "Status"):
                    epochs[kind].current.damaged = True
                continue
            tally.good += 1
            if record and record.source:
                yield record
                now_s = record.time_s if kind == "Fix" else raw.current.time_s
                latest_s = latest_s if math.isnan(now_s) or now_s < latest_s else now_s
        elif header := HEADER.match(line):
            given = header[2].lower().replace(" ", "").split(",")
            headers[header[1]] = [_RENAMED.get(name, name) for name in given]
    yield from (raw.current, epochs["Status"].current, *nmea.finish())
