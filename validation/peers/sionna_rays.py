"""Sionna RT's paths in the scene of a folder, on one thread: each of its settings in turn."""

import json
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import drjit as dr
import mitsuba as mi
import numpy as np

mi.set_variant("llvm_ad_mono_polarized")
dr.set_thread_count(1)

import sionna.rt as rt  # noqa: E402

# Each source would clear a table of a million counters, which is most of the time for many sources.
rt.path_solvers.sb_candidate_generator.SBCandidateGenerator.MIN_SPEC_COUNT_SIZE = 4096
folder = Path(sys.argv[1])
job = json.loads((folder / "job.json").read_text())


def endpoints(places_m: list[list[float]]) -> tuple[Any, ...]:
    """Positions, orientations, the places of the elements, and velocities."""
    count = len(places_m)
    zeros = (dr.zeros(sort, count) for sort in (mi.Point3f, mi.Point3f, mi.Vector3f))
    return mi.Point3f(np.array(places_m, np.float32).T.copy()), *zeros


@cache
def scene_of(from_antennas: bool) -> Any:
    scene = rt.load_scene()
    scene.frequency = job["carrier_hz"]
    for name, (permittivity, conductivity) in job["materials"].items():
        # A slab this thick reflects as a half-space does.
        material = rt.RadioMaterial(f"of-{name}", 50.0, permittivity, conductivity)
        mesh = str(folder / f"{name}.obj")
        scene.edit(add=rt.SceneObject(fname=mesh, name=name, radio_material=material))
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    near, far = (rt.Transmitter, rt.Receiver)[:: 1 if from_antennas else -1]
    scene.add(far("satellite", job["satellite_m"]))
    for n, place_m in enumerate(job["antennas_m"]):
        scene.add(near(f"antenna-{n}", place_m))
    # Sionna would gather the positions one by one, which takes far longer than the paths.
    ends = endpoints(job["antennas_m"]), endpoints([job["satellite_m"]])
    sources, targets = ends if from_antennas else ends[::-1]
    scene.sources, scene.targets = lambda *_: sources, lambda *_: targets
    return scene


solver = rt.PathSolver()
for n, (from_antennas, samples, diffraction) in enumerate(job["settings"]):
    scene = scene_of(from_antennas)
    times_s = []
    for _ in range(3):  # The first compiles.
        start_s = time.process_time()
        paths = solver(
            scene,
            max_depth=1,
            max_num_paths_per_src=job["most_paths"]
            * (1 if from_antennas else len(job["antennas_m"])),
            samples_per_src=samples,
            refraction=False,
            diffraction=diffraction,
        )
        real, imag, delays_s = (np.array(part) for part in (*paths.a, paths.tau))
        times_s.append(time.process_time() - start_s)
    shape = len(job["antennas_m"]), -1
    np.savez(
        folder / f"{n}.npz",
        seconds=min(times_s),
        gains=(real + 1j * imag).reshape(shape),
        delays_s=delays_s.reshape(shape),
        kinds=np.array(paths.interactions).reshape(shape),
        valid=np.array(paths.valid).reshape(shape),
    )
