"""An end-quenched bar of AISI 4140 against its measured hardness."""

from pathlib import Path

import numpy as np

import femthermal
from femthermal.arrays import Array

MEASURED = Path(__file__).resolve().parents[2] / "shared" / "data" / "jominy_4140.csv"
COMPOSITION = {"C": 0.38, "Mn": 0.81, "Si": 0.28, "Ni": 0.11, "Cr": 0.98, "Mo": 0.22, "Cu": 0.11, "V": 0.003}
QUENCH = 2.0e4  # W/(m^2 K)
SHARES = (1, 0.5, 0.25)
METHOD = """\
An axisymmetric bar of AISI 4140, 25.4 mm across and 101.6 mm long, is quenched at one end, and its hardness is read
on its side. The measurement is Fig. 10 of M. V. Li et al., Metall. Mater. Trans. B 29 (1998) 661, digitised by a model
to about 3 HV. Nothing was tuned to it here, but Li et al. tested their kinetics on this curve, so it is not independent
of the model. The inputs are second-hand:

- The start at 845 degC is from Li's thesis (1996, doi:10.6083/M4S180SN, Table 5.8), as quoted in the tests of MetalliX.
- The coefficient of 20 kW/(m^2 K), with water at 24 degC, is the default of the Jominy module of the package steelml,
  whose author set it to match the standard cooling rates at 700 degC. We could open no measured value in a paper.
- The other faces lose heat as in that module, with emissivity 0.8 and a convection of 1.32 (dT/D)^0.25.
- Thermal properties are the library's `carbon-steel` (EN 1993-1-2), not those of 4140. The ASTM grain size is 8."""


def hardness_along_bar(millimetres: Array, quench: float, accuracy: str = "normal") -> Array:
    still_air = {
        "over": "temperature",
        "units": ["degC", "W/(m^2 K)"],
        "formula": "1.32 * ((T - 20) / 0.0254)^0.25",
        "range": [21, 900],
    }
    case = {
        "format": 1,
        "geometry": {"kind": "cylinder", "radius": "12.7 mm", "layers": [{"name": "bar", "thickness": "101.6 mm"}]},
        "bodies": {"bar": {"material": "4140", "initial_temperature": "845 degC"}},
        "materials": {"4140": {"based_on": "carbon-steel", "composition": COMPOSITION}},
        "boundaries": {
            "top": {"convection": quench, "ambient": "24 degC"},
            "air": {"surfaces": ["side", "bottom"], "convection": still_air, "emissivity": 0.8, "ambient": "20 degC"},
        },
        "study": {"end": "1200 s"},
        "sensors": {f"J{place}": {"r": "12.7 mm", "depth": f"{depth} mm"} for place, depth in enumerate(millimetres)},
        "output": {"snapshots": 0},
        "numerics": {"accuracy": accuracy},
    }
    result = femthermal.run(femthermal.Case(case), quiet=True)
    return np.array([result[f"sensors.J{place}.hardness_HV"] for place in range(len(millimetres))])


def main() -> None:
    if not MEASURED.exists():
        print("The end-quench test is left out: its measured curve is not beside this checkout.")
        return
    _, millimetres, measured = np.loadtxt(MEASURED, delimiter=",", skiprows=1, unpack=True)
    curves = [hardness_along_bar(millimetres, share * QUENCH, "fine") for share in SHARES]
    print(f"# Hardness of an end-quenched bar\n\n{METHOD}\n")
    print("| Coefficient, kW/(m^2 K) | rms error, HV | Mean error, HV | Largest error, HV |")
    print("|---|---|---|---|")
    for share, curve in zip(SHARES, curves, strict=True):
        errors = curve - measured
        rms, largest = np.sqrt(np.mean(errors**2)), errors[np.abs(errors).argmax()]
        print(f"| {share * QUENCH / 1e3:g} | {rms:.0f} | {errors.mean():+.0f} | {largest:+.0f} |")
    print(f"\n| Distance, mm | Measured, HV | Computed with {QUENCH / 1e3:g} kW/(m^2 K), HV | Error, HV |")
    print("|---|---|---|---|")
    for distance, seen, computed in zip(millimetres, measured, curves[0], strict=True):
        print(f"| {distance:.1f} | {seen:.0f} | {computed:.0f} | {computed - seen:+.0f} |")
    found = f"{np.sqrt(np.mean((curves[0] - measured) ** 2)):.0f} HV rms, on a curve that the model's authors also used"
    print(f"\n<!-- summary: Hardness along one end-quenched bar | measurement | {found} -->")


if __name__ == "__main__":
    main()
