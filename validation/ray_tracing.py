"""The paths of `ray-traced` beside those of Sionna RT, among 36 buildings on one core."""

import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from lmssim._places.ray_fields import Materials, SceneRays, trace_scene
from lmssim._places.ray_paths import scene_of
from lmssim._places.scenery import Scenery
from lmssim.units import SPEED_OF_LIGHT_MPS, Floats
from validation import peers
from validation.tables import section, table, yes

CARRIER_HZ = 2e9
MATERIALS = {"ground": (15.0, 0.005), "walls": (5.0, 0.05)}
POINTS = 1000
RANGE_M = 20e3
REACH_M = 200.0
# Whether rays are shot from the antennas or the satellite, how many from each, and diffraction.
SETTINGS = [(True, samples, False) for samples in (3, 10, 30, 100, 300)]
SETTINGS += [(False, 10_000, False), (True, 30, True), (True, 300, True)]
# Sionna's best setting is its fastest that finds this share of our reflections.
ENOUGH = 0.95


def district() -> Scenery:
    """Six by six blocks, each with a building of random size that is turned by up to 8 degrees."""
    random = np.random.default_rng(1)
    walls = []
    for middle in (np.add.outer(np.arange(6), 1j * np.arange(6)).ravel() - 2.5 - 2.5j) * 50:
        east, north = random.uniform(10, 18, 2)
        ring = east * np.array([-1, 1, 1, -1]) + 1j * north * np.array([-1, -1, 1, 1])
        ring = middle + ring * np.exp(1j * np.radians(random.uniform(-8, 8)))
        ends, roof_m = np.roll(ring, -1), np.full(4, random.uniform(8, 35))
        walls.append(np.c_[ring.real, ring.imag, ends.real, ends.imag, 0 * roof_m, roof_m])
    return Scenery(np.vstack(walls), np.arange(144) // 4, np.empty((0, 5)))


def _write_meshes(folder: Path, scenery: Scenery) -> None:
    lines = []
    for n, walls in enumerate(scenery.walls.reshape(-1, 4, 6)):
        lines += [f"v {x} {y} {z}" for z in walls[0, 4:] for x, y in walls[:, :2]]
        faces = [(k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4) for k in range(4)] + [(4, 5, 6, 7)]
        for a, b, c, d in np.array(faces) + 8 * n + 1:
            lines += [f"f {a} {b} {c}", f"f {a} {c} {d}"]
    (folder / "walls.obj").write_text("\n".join(lines) + "\n")
    corners = "".join(f"v {x}00 {y}00 0\n" for x, y in ((-3, -3), (3, -3), (3, 3), (-3, 3)))
    (folder / "ground.obj").write_text(corners + "f 1 2 3\nf 1 3 4\n")


def _ours(scenery: Scenery, antennas_m: Floats, towards: Floats, diffraction: bool) -> Any:
    """In the blocks that the model traces, and the least time of a few runs."""
    wavelength_m = SPEED_OF_LIGHT_MPS / CARRIER_HZ
    ground, wall = (e - 60j * wavelength_m * sigma for e, sigma in MATERIALS.values())
    given = scene_of(scenery), Materials(wavelength_m, ground, wall, 0.0)
    times_s = []
    for _ in range(5):
        start_s = time.process_time()
        for at in range(0, POINTS, 130):
            own = slice(at, at + 130)
            trace_scene(*given, antennas_m[own], towards[own], REACH_M, diffraction)
        times_s.append(time.process_time() - start_s)
    return trace_scene(*given, antennas_m, towards, REACH_M, diffraction), min(times_s)


def _compared(rays: SceneRays, theirs: dict[str, Any], ranges_m: Floats) -> Any:
    """The agreement on sight, the count of their reflections, and each of ours less theirs."""
    in_sight = np.isin(np.arange(POINTS), rays.antennas[rays.numbers == 0])
    same = np.mean(in_sight == (theirs["valid"] & (theirs["kinds"] == 0)).any(axis=1))
    reflected = theirs["valid"] & (theirs["kinds"] == 1)
    own = np.isin(rays.numbers % 8, (1, 2))
    at = rays.antennas[own]
    late_s = (rays.lengths_m[own] + ranges_m[at])[:, None] / SPEED_OF_LIGHT_MPS
    late_ns = np.where(reflected[at], 1e9 * (late_s - theirs["delays_s"][at]), np.inf)
    nearest = np.abs(late_ns).argmin(axis=1)
    late_ns = late_ns[np.arange(at.size), nearest]
    # Paths are paired within five times the target, so that a miss would show.
    shared = np.abs(late_ns) < 5
    free = SPEED_OF_LIGHT_MPS / CARRIER_HZ / (4 * np.pi * ranges_m[at])
    sizes = np.abs(rays.matrices[own, 0, 0] * free)[shared]
    above_db = 20 * np.log10(sizes / np.abs(theirs["gains"][at, nearest][shared]))
    return same, int(reflected.sum()), shared, np.abs(late_ns[shared]), np.abs(above_db)


def report() -> str:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    scenery = district()
    along_m = np.linspace(-140, 140, POINTS // 2)
    level_m = np.r_[np.c_[0 * along_m + 1, along_m], np.c_[along_m, 0 * along_m - 49]]
    antennas_m = np.c_[level_m, np.full(POINTS, 2.0)]
    up, bearing = np.radians([35, 57])
    level = np.cos(up)
    satellite_m = RANGE_M * np.array([level * np.sin(bearing), level * np.cos(bearing), np.sin(up)])
    ranges_m = np.linalg.norm(satellite_m - antennas_m, axis=1)
    towards = (satellite_m - antennas_m) / ranges_m[:, None]
    ours = [_ours(scenery, antennas_m, towards, diffraction) for diffraction in (False, True)]
    job = {"carrier_hz": CARRIER_HZ, "materials": MATERIALS, "settings": SETTINGS}
    job |= {"antennas_m": antennas_m.tolist(), "satellite_m": satellite_m.tolist()}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write_meshes(folder, scenery)
        (folder / "job.json").write_text(json.dumps(job | {"most_paths": 200}))
        peers.output(peers.SIONNA_RT_PYTHON, peers.HERE / "sionna_rays.py", folder)
        results = [dict(np.load(folder / f"{n}.npz")) for n in range(len(SETTINGS))]
    os.sched_setaffinity(0, cores)

    rows, compared = [], []
    ratios = list[float](), list[float]()
    for (from_antennas, samples, diffraction), theirs in zip(SETTINGS, results, strict=True):
        rays, seconds = ours[diffraction]
        compared.append(_compared(rays, theirs, ranges_m))
        found, ratio = compared[-1][2].mean(), float(theirs["seconds"] / seconds)
        if found >= ENOUGH:
            ratios[diffraction].append(ratio)
        source = "each antenna" if from_antennas else "the satellite"
        bent = np.count_nonzero(theirs["valid"] & (theirs["kinds"] > 1))
        edges = f"{bent:,} paths" if diffraction else "no"
        rows.append([f"{samples:,} from {source}", edges, f"{found:.1%}", f"{ratio:.1f}"])
    same, count, shared, late_ns, off_db = max(compared, key=lambda one: one[2].sum())
    plain, full = (min(each, default=np.nan) for each in ratios)
    targets = [
        ["line of sight agrees", "99%", f"{same:.2%}", yes(same >= 0.99)],
        ["largest error of delay", "1 ns", f"{late_ns.max():.2f} ns", yes(late_ns.max() <= 1)],
        ["largest error of level", "1 dB", f"{off_db.max():.2f} dB", yes(off_db.max() <= 1)],
        ["times as fast, reflections alone", "10", f"{plain:.1f}", yes(plain >= 10)],
        ["times as fast, with diffraction", "10", f"{full:.1f}", yes(full >= 10)],
    ]
    return section(
        "Ray tracing against Sionna RT",
        f"The scene has 36 buildings of random size, height and angle, and {POINTS:,} points along "
        "two streets. The satellite is at 35 degrees, with vertical polarisation at 2 GHz. It is "
        f"{RANGE_M / 1e3:g} km away, as Sionna's delays have single precision. Our wave is plane, "
        "and comes from where each point sees the satellite. "
        f"We find {shared.size:,} reflections on a wall or the ground, Sionna finds {count:,}, and "
        f"{shared.sum():,} are shared. The errors are those of all shared ones. Diffracted rays "
        "are timed, and not compared: we find "
        f"{np.count_nonzero(np.isin(ours[1][0].numbers % 8, (4, 6))):,} that miss the ground.",
        table(["", "target", "measured", "met"], targets),
        "Both run on one core, without the time to load and compile. Sionna RT 2.2.0 follows one "
        "interaction, and we also find each ray's bounce on the ground. Sionna finds paths by "
        "shooting rays, so it is faster where it misses more. Its best setting is taken to be the "
        f"fastest below that finds {ENOUGH:.0%} of our reflections. Two of its overheads are taken "
        "out, which no argument of its own does: it gets the positions as one array, and its table "
        "of paths seen has 4,096 entries for each source in place of a million. The two are "
        "timed in turn, so that on a busy machine a ratio varies by a factor of two between runs.",
        table(["Sionna's rays", "diffraction", "reflections found", "its time over ours"], rows),
    )
