"""How long a large map takes to be ready, and how that grows with the route."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from validation.tables import section, table, yes

COLUMNS, ROWS, PITCH_M = 250, 200, 40
# Degrees of longitude and latitude in a metre, at 48 degrees north.
_PER_M = np.array([1 / 74_625, 1 / 111_190])
_CORNER_DEG = np.array([11.0, 48.0])
_READY = """
import json, re, sys, time, warnings
warnings.simplefilter("ignore")
import lmssim
lmssim.Channel(json.loads(sys.argv[1])).gains(0, 100)
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _buildings() -> Iterator[tuple[list[list[float]], int]]:
    """Irregular hexagons on a grid, with their heights."""
    random = np.random.default_rng(1)
    middles_m = PITCH_M * (np.indices((COLUMNS, ROWS)).reshape(2, -1, 1).transpose(1, 2, 0) + 0.5)
    angles = np.arange(6) * np.pi / 3 + random.uniform(0, 1, (len(middles_m), 1))
    spokes_m = random.uniform(9, 15, angles.shape) * np.array([np.cos(angles), np.sin(angles)])
    corners = (_CORNER_DEG + (middles_m + spokes_m.transpose(1, 2, 0)) * _PER_M).round(7)
    return zip(corners.tolist(), random.integers(6, 40, len(corners)).tolist(), strict=True)


def write_geojson(path: Path) -> Path:
    features = [
        {
            "type": "Feature",
            "properties": {"building": "yes", "height": f"{height_m} m"},
            "geometry": {"type": "Polygon", "coordinates": [[*ring, ring[0]]]},
        }
        for ring, height_m in _buildings()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_osm(path: Path) -> Path:
    nodes, ways = [], []
    for n, (ring, height_m) in enumerate(_buildings()):
        nodes += [f'<node id="{6 * n + k}" lat="{y}" lon="{x}"/>' for k, (x, y) in enumerate(ring)]
        refs = "".join(f'<nd ref="{6 * n + k % 6}"/>' for k in range(7))
        tags = f'<tag k="building" v="yes"/><tag k="height" v="{height_m}"/>'
        ways.append(f'<way id="{n}">{refs}{tags}</way>')
    path.write_text("\n".join(["<osm>", *nodes, *ways, "</osm>"]))
    return path


def drive(path: Path, legs: int) -> dict[str, object]:
    """To and fro along the streets, 10 km at a time."""
    length_m = COLUMNS * PITCH_M
    corners_m = [
        (length_m * ((leg + end) % 2), PITCH_M * (50 + leg))
        for leg in range(legs)
        for end in (0, 1)
    ]
    longitudes_deg, latitudes_deg = (_CORNER_DEG + corners_m * _PER_M).T.tolist()
    return {
        "carrier_hz": 2e9,
        "sample_rate_hz": 1000,
        "elevation_deg": 30,
        "azimuth_deg": 160,
        "route": {
            "speed_mps": 14,
            "latitudes_deg": latitudes_deg,
            "longitudes_deg": longitudes_deg,
        },
        "place": {"kind": "map", "file": str(path)},
        "model": {"kind": "itu-p681", "environment": "urban"},
    }


def _ready(scenario: object) -> tuple[float, int]:
    command = [sys.executable, "-c", _READY, json.dumps(scenario)]
    seconds, peak_kb = subprocess.run(command, capture_output=True, check=True).stdout.split()
    return round(float(seconds), 1), int(peak_kb) // 1024


def report() -> str:
    _ready("place-map")  # So that the kernels are compiled.
    with tempfile.TemporaryDirectory() as folder:
        geojson = write_geojson(Path(folder, "map.geojson"))
        short, long = (_ready(drive(geojson, legs)) for legs in (1, 10))
        osm = _ready(drive(write_osm(Path(folder, "map.osm")), 1))
    ratio = long[0] / short[0]
    rows = [
        (name, "10 km", *used, "10 s and 1 GB", yes(used[0] <= 10 and used[1] < 1000))
        for name, used in (("GeoJSON", short), ("OSM XML", osm))
    ]
    rows.append(("GeoJSON", "100 km", *long, f"12 times 10 km: {ratio:.1f}", yes(ratio <= 12)))
    return section(
        "Large maps",
        f"The map has {COLUMNS * ROWS:,} buildings of six walls each. The time is the processor's, "
        "from the start of Python to the first gains, and so holds the reading of the file and the "
        "states of the whole route. The kernels are already compiled.",
        table(("Map", "Route", "Seconds", "Peak, MB", "Target", "Met"), rows),
    )
