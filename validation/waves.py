"""Thermal waves and flashes: elements against quadrupoles, the layer study, and measured shots."""

from pathlib import Path
from typing import Any

import numpy as np

import femthermal

ROOT = Path(__file__).parents[1]
DEMOS, SHOTS = ROOT / "demos", ROOT.parent / "shared" / "data" / "flash"
QUADRUPOLES = {"study.method": "quadrupoles"}
RODS: dict[str, dict[str, Any]] = {
    "normalised": {},
    "absolute": {"study.reference": None},
    "absolute, a detector of 1 mm²": {"study.reference": None, "sensors.pole.spot": "0.564 mm"},
}
# The count of layers, whether they are graded, and the errors by an independent Riccati integration.
STACKS = [(4, False, "5.39, 1.05"), (6, False, "3.59, 0.73"), (10, False, "2.09, 0.45"), (6, True, "0.78, 0.22")]
LINSEIS = {224: 43.2, 232: 41.5}  # mm^2/s, as the instrument reported


def wave(values: dict[str, Any]) -> np.ndarray:
    case = femthermal.load(DEMOS / "rod" / "linear.toml", {"study.frequencies": np.geomspace(0.01, 1000, 51)} | values)
    sensors = femthermal.run(case, quiet=True).sensors
    return sensors["pole amplitude"] * np.exp(1j * np.radians(sensors["pole phase"]))


def worst(ratio: np.ndarray) -> str:
    return f"{100 * np.abs(np.abs(ratio) - 1).max():.2f} | {np.abs(np.angle(ratio, deg=True)).max():.2f}"


def linseis_diffusivity(shot: int, pulse: str) -> float:
    record = {"file": SHOTS / f"Operator_Training1_1_{shot}.TXT", "columns": {"rear": 2}}
    values = {
        "measurements.detector": record | {"rise": True, "gain": "free", "offset": "free"},
        "geometry.layers.disc.thickness": "2.034 mm",
        "sensors.rear.depth": "2.034 mm",
        "sources.pulse.duration": pulse,
        "materials.sample.diffusivity": "20 mm^2/s",
        "study.end": "0.2 s",
    }
    result = femthermal.fit(femthermal.load(DEMOS / "flash" / "flash.toml", values), quiet=True)
    return 1e6 * result["unknowns.diffusivity.value"]


def main() -> None:
    print("# Thermal waves and flashes\n")
    print("The rod of Salazar et al. at its lit pole: the worst difference over 51 frequencies, 0.01 Hz to 1 kHz.\n")
    print("| Elements against quadrupoles | Amplitude [%] | Phase [deg] |\n|---|---|---|")
    ratios = [wave(values) / wave(values | QUADRUPOLES) for values in RODS.values()]
    for name, ratio in zip(RODS, ratios, strict=True):
        print(f"| {name} | {worst(ratio)} |")
    amplitude, phase = worst(np.concatenate(ratios)).split(" | ")
    print(f"\n<!-- summary: Thermal waves in a rod | quadrupoles | within {amplitude} % and {phase} degrees -->")

    converged = wave(QUADRUPOLES | {"study.layers": 400})
    print("\n| Layers, against 400 | Amplitude [%] | Phase [deg] | Both, by an independent solver |\n|---|---|---|---|")
    for count, graded, independent in STACKS:
        few = wave(QUADRUPOLES | {"study.layers": count, "study.graded": graded})
        print(f"| {count} {'graded' if graded else 'equal'} | {worst(few / converged)} | {independent} |")

    if not SHOTS.exists():
        print("\nThe measured flash shots are left out: they are others' data, and are not beside this checkout.")
        return
    print(
        "\nLinseis shots on 2.034 mm of tungsten, published with PULsE, in mm²/s. The files do not state the pulse.\n"
    )
    print("| Shot | Instant pulse | Pulse of 1.5 ms | The instrument's figure |\n|---|---|---|---|")
    shortfalls = []
    for shot, reported in LINSEIS.items():
        instant, finite = (linseis_diffusivity(shot, pulse) for pulse in ("0 s", "1.5 ms"))
        print(f"| {shot} | {instant:.1f} | {finite:.1f} | {reported} |")
        shortfalls += [100 * (1 - value / reported) for value in (instant, finite)]
    found = f"{min(shortfalls):.0f} to {max(shortfalls):.0f} % lower; the files do not state the pulse"
    print(f"\n<!-- summary: The diffusivity of tungsten from measured flashes | the instrument's figure | {found} -->")


if __name__ == "__main__":
    main()
