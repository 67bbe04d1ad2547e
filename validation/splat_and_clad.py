"""The splat and the clad against independent solvers, and the heat-kernel model against its transcription."""

from pathlib import Path
from typing import Any

import numpy as np

import femthermal

DEMOS = Path(__file__).parents[1] / "demos"
# By converged finite volumes, for a resistance of 1e-6 m^2 K/W: the result, its scale, and its value.
SPLAT = {
    "Freezing starts on the axis [µs]": ("sensors.underside.freezing_starts_s", 1e6, 0.6436),
    "Freezing ends on the axis [µs]": ("sensors.top.freezing_ends_s", 1e6, 3.987),
    "The rim is solid [µs]": ("bodies.splat.solid_at_s", 1e6, 11.70),
    "The substrate's peak [°C]": ("bodies.substrate.peak_degC", 1, 238.1),
}
SLAB = {"surface": 1144.04, "above": 843.42, "below": 575.35}  # degC at 20 s, by Laplace inversion
# The figure, its demo and settings, the time, and the surface, x_l, x_s and x_s + 5 mm by a separate transcription.
KERNELS: list[tuple[int, str, dict[str, float], int, str]] = [
    (9, "clad-tic", {}, 200, "1800.0, 3583.6, 1941.0, 1803.3"),
    (9, "clad-tic", {}, 400, "1280.0, 2541.2, 1871.1, 1803.5"),
    (10, "clad-tic", {"coupling_depth": 0.15e-3, "coupling": 2.5e-4}, 200, "1800.0, 3580.1, 1931.8, 1794.5"),
    (12, "clad-cr3c2", {}, 200, "1800.0, 3581.5, 1261.4, 1147.3"),
    (
        13,
        "clad-cr3c2",
        {"coupling_depth": 375e-6, "reference_diffusivity": 4.6e-4},
        400,
        "1278.7, 2537.3, 1857.7, 1790.1",
    ),
]


def splat() -> None:
    values = {"contacts.bond.resistance": 1e-6, "study.end": "15 us", "measurements": None, "output.snapshots": 0}
    case = femthermal.load(DEMOS / "splat" / "splat.toml", values)
    results = [femthermal.run(case.with_values({"geometry.lift": lift}), quiet=True) for lift in (0, "1 nm")]
    print("| Splat | Flat (rectangles) | Lifted by 1 nm (triangles) | Finite volumes |\n|---|---|---|---|")
    for label, (path, scale, reference) in SPLAT.items():
        print(f"| {label} | {scale * results[0][path]:.4g} | {scale * results[1][path]:.4g} | {reference} |")
    misses = [scale * result[path] / reference - 1 for result in results for path, scale, reference in SPLAT.values()]
    print(f"\n<!-- summary: A splat's freezing times | finite volumes | within {100 * np.abs(misses).max():.1f} % -->")


def clad() -> None:
    sun = {"kind": "flux", "flux": 1.5e6, "penetration_depth": 0.3e-3, "transmitted": "absorbed"}
    values: dict[str, Any] = dict.fromkeys(("boundaries", "heat_kernel", "measurements", "unknowns", "output"))
    values |= {
        "geometry.substrate.radius": "17.5 mm",
        "materials.steel": {"conductivity": 54, "diffusivity": 14.83e-6},
        "contacts.coupling.resistance": 2e-4,
        "sources.sun": sun,
        "study.end": 20,
        "sensors.above": {"depth": "1.5 mm", "body": "clad"},
        "sensors.below": {"depth": "1.5 mm", "body": "substrate"},
    }
    case = femthermal.load(DEMOS / "clad-tic" / "clad-tic.toml", values)
    print("\n| Clad as wide as its substrate, at 20 s [°C] | Surface | Above the bond | Below it |\n|---|---|---|---|")
    misses = []
    for label, dimension in ("Axisymmetric", 2), ("3D", 3):
        result = femthermal.run(case.with_values({"geometry.dimension": dimension}), quiet=True)
        print(f"| {label} | {' | '.join(format(result[f'sensors.{name}.final_degC'], '.2f') for name in SLAB)} |")
        misses += [result[f"sensors.{name}.final_degC"] - exact for name, exact in SLAB.items()]
    print(f"| Laplace inversion | {' | '.join(map(str, SLAB.values()))} |")
    print(f"\n<!-- summary: A clad's temperatures | Laplace inversion | within {np.abs(misses).max():.1f} K -->")


def heat_kernel() -> None:
    print("\nThe heat kernel as printed, in °C, under a stand-in surface: 1800 °C at 100 s, held to 200 s.\n")
    print("| Fig. | t [s] | Surface, x_l, x_s, x_s + 5 mm | A separate transcription |\n|---|---|---|---|")
    for figure, demo, settings, time, reference in KERNELS:
        values: dict[str, Any] = {f"heat_kernel.{key}": value for key, value in settings.items()}
        values |= dict.fromkeys(("measurements", "unknowns")) | {
            "heat_kernel.as_printed": True,
            "materials.steel": {"conductivity": 54, "diffusivity": 14.83e-6},
            "boundaries.pyrometer.temperature.points": [[0, 20], [100, 1800]],
            "boundaries.pyrometer.on": [0, 200],
            "study.end": 400,
            "numerics.accuracy": "draft",
        }
        case = femthermal.load(DEMOS / demo / f"{demo}.toml", values)
        case = case.with_values({"sensors.zone.depth": case["heat_kernel.coupling_depth"]})
        table = femthermal.run(case, quiet=True).table("heat_kernel")
        row = (np.interp(time, table["time"], table[f"{n} kernel"]) for n in ("surface", "zone", "interface", "inside"))
        print(f"| {figure} | {time} | {', '.join(f'{value:.1f}' for value in row)} | {reference} |")


def main() -> None:
    print("# Splat and clad\n")
    print("The cases of Sanchez-Perez et al. and Zervaki et al. at `normal` accuracy, against independent solvers.\n")
    splat()
    clad()
    heat_kernel()


if __name__ == "__main__":
    main()
