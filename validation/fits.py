"""Fits against known truths and real records. Prints one Markdown section."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import erfc

import femthermal
from femthermal.arrays import Array
from femthermal.case.case import spec_of
from femthermal.inverse.estimate import NORMAL_95, Estimate
from femthermal.inverse.fitting import Fitter

ROOT = Path(__file__).parents[1]
DATA = ROOT.parent / "shared" / "data"
DRAWS = 200


def slab(thickness: str, material: dict[str, Any], initial: str, **sections: Any) -> dict[str, Any]:
    return {
        "format": 1,
        "geometry": {"kind": "slab", "layers": [{"name": "part", "thickness": thickness}]},
        "bodies": {"part": {"material": "solid", "initial_temperature": initial}},
        "materials": {"solid": material},
        **sections,
    }


def coverage(folder: Path, noise: dict[str, str]) -> Array:
    flux, conductivity, capacity = 1e6, 20.0, 4e6
    times, depths = np.linspace(0.2, 10, 50)[:, None], np.array([1e-3, 4e-3])
    reach = 2 * np.sqrt(conductivity / capacity * times)
    rises = (
        flux / conductivity * (reach / np.pi**0.5 * np.exp(-((depths / reach) ** 2)) - depths * erfc(depths / reach))
    )
    data = slab(
        "50 mm",
        {"conductivity": 30, "heat_capacity": capacity},
        "20 degC",
        sources={"heater": {"kind": "flux", "flux": 6e5}},
        study={"end": 10},
        sensors={"near": {"depth": "1 mm"}, "far": {"depth": "4 mm"}},
        measurements={"log": {"file": "record.csv", **noise}},
        unknowns={"flux": {"key": "sources.heater.flux"}, "conductivity": {"key": "materials.solid.conductivity"}},
    )
    hits = np.zeros(2)
    for seed in range(DRAWS):
        rows = np.hstack([times, 20 + rises + np.random.default_rng(seed).normal(0, 0.5, rises.shape)])
        np.savetxt(folder / "record.csv", rows, delimiter=",", header="time [s],near [degC],far [degC]", comments="")
        estimate = Estimate.of(Fitter(spec_of(femthermal.Case(data, folder=folder)), lambda _: None).run())
        for place, (block, part) in enumerate(estimate.fitted.progress.parameters.parts()):
            miss = abs(block.physical(estimate.x[part])[0] - (flux, conductivity)[place])
            hits[place] += miss < NORMAL_95 * (estimate.standard_error(block, part) or 0.0)
    return hits / DRAWS


def print_coverage() -> None:
    print(
        f"How often the 95 % interval holds the truth, in {DRAWS} whole fits by finite elements to the exact solution"
    )
    print("for a heated half space, each with its own synthetic noise of 0.5 K on two sensors.\n")
    print("| Noise | Flux | Conductivity |\n|---|---|---|")
    noises = {"stated": {"noise": "0.5 K"}, "estimated": {}}
    with tempfile.TemporaryDirectory() as folder:
        percents = np.array([100 * coverage(Path(folder), noise) for noise in noises.values()])
    for name, row in zip(noises, percents, strict=True):
        print(f"| {name} |", " | ".join(f"{percent:.1f} %" for percent in row), "|")
    found = f"they hold it in {percents.min():.0f} to {percents.max():.0f} % of {DRAWS} fits"
    print(f"\n<!-- summary: 95 % intervals of fits | the truth behind synthetic records | {found} -->")


def print_quench() -> None:
    curve = femthermal.fit(femthermal.load(ROOT / "demos/quench/quench.toml"), quiet=True).curve("h")
    truth = 400 + 3600 * np.exp(-(((curve["temperature"] - 450) / 130) ** 2))
    errors, inside = 100 * np.abs(curve["value"] / truth - 1), (curve["lower"] <= truth) & (truth <= curve["upper"])
    print("\nh(T) with a boiling peak, from the one synthetic thermocouple of the `quench` demo.\n")
    print("| Knots | Largest error | Median error | Knots whose band holds the truth |\n|---|---|---|---|")
    print(f"| {len(truth)} | {errors.max():.1f} % | {np.median(errors):.1f} % | {inside.sum()} |")
    print(f"\n<!-- summary: h(T) of a quench | the truth behind a synthetic record | within {errors.max():.1f} % -->")


def print_wall() -> None:
    file = str(DATA / "wall/DATA.csv")
    ambient = {"over": "time", "units": ["s", "degC"], "file": file, "columns": ["Time", "T_amb"]}
    log = {"file": file, "columns": {"buried": "Temperature"}, "units": ["s", "degC"], "window": [0, 4600]}
    data = slab(
        "10 mm",
        {"density": 7850, "specific_heat": 490, "conductivity": 13.5},
        "21.13 degC",
        sources={"air": {"kind": "flux", "flux": 0}},
        boundaries={"bottom": {"convection": 13.5, "ambient": ambient}},
        study={"end": 4600},
        sensors={"buried": {"depth": "4.45 mm"}},
        measurements={"log": log},
        unknowns={"flux": {"key": "sources.air.flux", "over": "time"}},
    )
    result = femthermal.fit(femthermal.Case(data), quiet=True)
    headings = Path(file).read_text(encoding="utf-8-sig").splitlines()[0].split(",")
    times, reference = np.loadtxt(
        file, delimiter=",", skiprows=1, usecols=[headings.index(h) for h in ("Time", "HeatFlux")]
    ).T
    curve, reference = result.curve("flux"), reference[times <= 4600]
    difference = np.interp(times[times <= 4600], curve["time"], curve["value"]) - reference
    residual = result.summary["fit"]["records"]["log.buried"]["rms_residual"]
    print("\nThe flux into a stainless wall, from a thermocouple 4.45 mm deep. Measured by L. Snajdarek and J. Musil,")
    print("Brno University of Technology (grdddj/Diploma-Thesis---Inverse-Heat-Transfer, MIT). The source does not say")
    print("how its reference flux was obtained, so that may not be independent.\n")
    print("| Largest reference flux [W/m²] | Our difference, rms [W/m²] | Residual, rms [K] |\n|---|---|---|")
    print(f"| {np.abs(reference).max():.0f} | {np.sqrt(np.mean(difference**2)):.0f} | {residual:.3f} |")
    found = f"{100 * np.sqrt(np.mean(difference**2)) / np.abs(reference).max():.0f} % of its peak, rms"
    print(f"\n<!-- summary: The flux into a wall, from a measured record | its authors' flux | {found} -->")


def print_flashes() -> None:
    print(
        "\nLaser-flash shots on 2.492 mm of Pyroceram, with free heat loss, gain and offset. Measured by A. Lunev and"
    )
    print("R. Heymer (Rev. Sci. Instrum. 91, 064902), and published with PULsE (Apache-2.0).\n")
    print("| Temperature [°C] | Diffusivity [mm²/s] | Standard error | Warnings |\n|---|---|---|---|")
    for file in sorted((DATA / "flash").glob("*.dat")):
        celsius, end = float(file.read_text(encoding="utf-8").split()[0]), np.loadtxt(file, skiprows=1)[-1, 0]
        record = {"file": str(file), "time": 1, "columns": {"rear": 2}, "units": ["s", "K"], "window": [0.05, end]}
        data = slab(
            "2.492 mm",
            {"heat_capacity": 3e6, "diffusivity": 2e-6},
            f"{celsius} degC",
            sources={"pulse": {"kind": "flash", "energy": 3e4, "duration": "1.5 ms"}},
            boundaries={"faces": {"surfaces": ["top", "bottom"], "convection": 100, "ambient": f"{celsius} degC"}},
            study={"end": end},
            sensors={"rear": {"depth": "2.492 mm"}},
            measurements={"detector": record | {"rise": True, "gain": "free", "offset": "free"}},
            unknowns={"a": {"key": "materials.solid.diffusivity"}, "loss": {"key": "boundaries.faces.convection"}},
        )
        result = femthermal.fit(femthermal.Case(data), quiet=True)
        value, error = (1e6 * result[f"unknowns.a.{name}"] for name in ("value", "standard_error"))
        print(f"| {celsius:.0f} | {value:.3f} | {error:.3f} | {'; '.join(w.split(':')[0] for w in result.warnings)} |")


def main() -> None:
    print("# Fits\n")
    print_coverage()
    print_quench()
    if not DATA.exists():
        print("\nThe wall and the flash shots are left out: they are others' data, and are not beside this checkout.")
        return
    print_wall()
    print_flashes()


if __name__ == "__main__":
    main()
