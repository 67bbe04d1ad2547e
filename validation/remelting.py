"""A laser track against the integral of Eagar and Tsai."""

import numpy as np
from scipy.optimize import brentq

import femthermal
from femthermal.analytic.eagar_tsai import moving_beam_rise
from femthermal.arrays import Array

POWER, RADIUS, SPEED, END = 40.0, 1e-4, 0.3, 4e-3
CONDUCTIVITY, CAPACITY, START, POOL = 20.0, 4e6, 20.0, 1400.0
PATH = {"from": {"x": 3e-4}, "to": {"x": 3e-4 + SPEED * END}, "speed": SPEED}
LAYERS = [{"name": "plate", "thickness": 6e-4}]
CASE = {
    "format": 1,
    "geometry": {"kind": "track", "length": 2e-3, "width": 1.2e-3, "symmetric": True, "layers": LAYERS},
    "bodies": {"plate": {"material": "steel"}},
    "materials": {"steel": {"conductivity": CONDUCTIVITY, "heat_capacity": CAPACITY}},
    "sources": {"laser": {"kind": "beam", "power": POWER, "radius": RADIUS, "path": PATH}},
    "study": {"end": END},
    "output": {"isotherms": {"pool": f"{POOL} degC"}, "snapshots": 0},
}


def excess(x: Array | float, y: float, depth: float) -> Array:
    """Over the pool's temperature, at the end of the track."""
    beam = {"absorbed_power": POWER, "radius": RADIUS, "speed": SPEED, "time": END}
    return START - POOL + moving_beam_rise(x, y, depth, conductivity=CONDUCTIVITY, capacity=CAPACITY, **beam)


def exact() -> list[float]:
    along = np.linspace(-3e-4, 1e-4, 801)
    rear, front = (brentq(lambda x: excess(x, 0, 0).item(), 0, end) for end in (-1e-3, 1e-3))
    half_width = brentq(lambda y: excess(along, y, 0).max(), 0, 3e-4)
    depth = brentq(lambda d: excess(along, 0, d).max(), 0, 3e-4)
    return [excess(along, 0, 0).max() + POOL - START, front - rear, 2 * half_width, depth]


def main() -> None:
    print(
        "# A laser track against Eagar and Tsai\n\n"
        "A Gaussian beam of 40 W and 100 um radius moves at 0.3 m/s over a solid with constant properties. "
        "The reference is the integral of Eagar and Tsai for a half space; sizes are those of the 1400 degC isotherm."
        "\n\n| | Nodes | Peak rise | Length | Width | Depth |\n|---|---|---|---|---|---|"
    )
    reference = exact()
    print(f"| exact | | {reference[0]:.0f} K | {' | '.join(f'{1e6 * size:.1f} um' for size in reference[1:])} |")
    largest = {}
    for kind in ("transient", "moving-frame"):
        for accuracy in ("normal", "fine"):
            case = femthermal.Case(CASE).with_values({"study.kind": kind, "numerics.accuracy": accuracy})
            result = femthermal.run(case, quiet=True)
            sizes = [result[f"isotherms.pool.{size}_m"] for size in ("length", "width", "depth")]
            errors = np.array([result["bodies.plate.peak_degC"] - START, *sizes]) / reference - 1
            cells = " | ".join(f"{100 * error:+.2f} %" for error in errors)
            print(f"| {kind}, {accuracy} | {result['solver.unknowns']:,} | {cells} |", flush=True)
            largest[kind, accuracy] = f"{100 * np.abs(errors).max():.1f} %"
    found = f"within {largest['transient', 'normal']}; in the moving frame, {largest['moving-frame', 'normal']}"
    print(f"\n<!-- summary: A laser track's peak and pool | Eagar and Tsai's integral | {found} -->")


if __name__ == "__main__":
    main()
