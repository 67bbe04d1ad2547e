"""The errors that `converge` states, against the true ones of cases with exact answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import erf, erfc

import femthermal
from femthermal.arrays import Array
from femthermal.jobs.converging import converge
from femthermal.jobs.job import Options

ACCEPTANCE = Path(__file__).resolve().parents[2] / "shared" / "acceptance"
CONDUCTIVITY, DIFFUSIVITY, END = 20.0, 5e-6, 2.0  # of the half space, in SI

type Exact = dict[str, float | None]  # by the paths of summary.json; None for a number that has no limit


def stefan() -> Exact:
    """Neumann's solution. The front is at 2 rate sqrt(t)."""
    solid, liquid = 210 / (2700 * 1111.111), 95 / (2700 * 955.556)

    def wall_flux(rate: float) -> float:
        return 210 * 80 / (erf(rate / solid**0.5) * np.sqrt(np.pi * solid))

    def imbalance(rate: float) -> float:
        from_melt = 95 * 80 * np.exp(-(rate**2) / liquid) / (erfc(rate / liquid**0.5) * np.sqrt(np.pi * liquid))
        return wall_flux(rate) * np.exp(-(rate**2) / solid) - from_melt - 2700 * 400178 * rate

    rate = brentq(imbalance, 1e-4, 1e-2, xtol=1e-16)
    exact: Exact = {"energy.lost_J": 2 * wall_flux(rate) * 6**0.5}
    for name, depth in ("near", 5e-3), ("far", 10e-3):
        exact[f"sensors.{name}.final_degC"] = 580 + 80 * erf(depth / np.sqrt(4 * solid * 6)) / erf(rate / solid**0.5)
        exact[f"sensors.{name}.freezing_ends_s"] = (depth / (2 * rate)) ** 2
    return exact


def nafems_t2() -> Exact:
    kelvin = brentq(lambda end: 556 * (1000 - end) - 0.98 * 5.670374419e-8 * (end**4 - 300**4), 300, 1000)
    return {"sensors.end.final_degC": kelvin - 273.15}


def nafems_t3() -> Exact:
    """Duhamel's integral over the sine series."""
    modes, omega, time = np.pi * np.arange(1, 20_000), np.pi / 40, 32
    rates = 35 / (7200 * 440.5) * (modes / 0.1) ** 2
    lags = rates * (np.cos(omega * time) - np.exp(-rates * time)) + omega * np.sin(omega * time)
    series = (2 / modes * np.sin(0.2 * modes) * omega * lags / (rates**2 + omega**2)).sum()
    return {"sensors.target.final_degC": 100 * (0.8 * np.sin(omega * time) - series)}


def nafems_t4() -> Exact:
    """A series of cos(b x), with b tan(b width) = h / k."""
    width, ratio = 0.6, 750 / 52
    b = np.array([brentq(lambda z: z * np.tan(z) - ratio * width, n * np.pi, (n + 0.499) * np.pi) for n in range(40)])
    b /= width
    weights = 400 * np.sin(b * width) / (2 * b * width + np.sin(2 * b * width))

    def at(depth: float) -> float:
        down = (b * np.cosh(b * (1 - depth)) + ratio * np.sinh(b * (1 - depth))) / (b * np.cosh(b) + ratio * np.sinh(b))
        return float(weights * np.cos(b * width) @ down)

    return {"sensors.target.final_degC": at(0.2), "bodies.plate.lowest_degC": at(1.0)}


def talbot(transform: Callable[[Array], Array], time: float, count: int = 20) -> float:
    """The inverse Laplace transform, on Talbot's fixed contour."""
    angles, size = np.pi * np.arange(1, count) / count, 0.4 * count / time
    cotangents = 1 / np.tan(angles)
    s = size * np.append(1, angles * (cotangents + 1j))
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cotangents - 1) * cotangents))
    return float(size / count * (weights * np.exp(s * time) * transform(s)).real.sum())


def clad_slab() -> Exact:
    """The Laplace transform of two layers with a contact resistance, the upper one heated by Beer-Lambert."""
    thickness, conductivity, decay = 1.5e-3, 5.64, 1 / 0.3e-3
    passing = np.exp(-decay * thickness)

    def surface(s: Array) -> Array:
        q, below = np.sqrt(s / 1.306e-6), np.sqrt(s / 14.83e-6)
        drop = conductivity * (2e-4 + 1 / (54 * below * np.tanh(below * 15e-3)))  # T = -drop T' at the bond
        particular = 1.5e6 * decay / ((1 - passing) * s * conductivity * (q**2 - decay**2))
        cosh, sinh, odd = np.cosh(q * thickness), np.sinh(q * thickness), particular * decay / q
        even = -(odd * (sinh + drop * q * cosh) + particular * passing * (1 - drop * decay)) / (cosh + drop * q * sinh)
        return even + particular

    final = 20 + talbot(surface, 60) - talbot(surface, 40)
    return {"sensors.surface.peak_degC": 20 + talbot(surface, 20), "sensors.surface.final_degC": final}


def rod_sweep() -> Exact:
    """For each harmonic m of the light, Y = r k T'/T follows dY/dln(r) = k m^2 + i w c r^2 - Y^2 / k."""
    frequencies, orders = np.array([0.01, 0.1, 1, 10, 100, 1000]), np.array([0, 1, *range(2, 400, 2)])
    even = orders[2:]
    light = np.array([1 / np.pi, 0.5, *(2 / np.pi * (-1) ** (even // 2 + 1) / (even**2 - 1))])
    light[-1] /= 2  # the series alternates
    m, storage = (grid.ravel() for grid in np.meshgrid(orders, 2j * np.pi * frequencies * 2.5))  # r in mm

    def pole(fall: float) -> Array:
        def slope(log_r: float, y: Array) -> Array:
            conductivity = 10 - fall * np.exp(log_r)
            return conductivity * m**2 + storage * np.exp(2 * log_r) - y**2 / conductivity

        path = solve_ivp(slope, (-12, 0), 10.0 * m + 0j, "DOP853", [0], rtol=1e-10, atol=1e-12, first_step=1e-4)
        return (1 / path.y.reshape(len(frequencies), -1)) @ light

    exact: Exact = {}
    for frequency, ratio in zip(frequencies, pole(5) / pole(0), strict=True):
        exact[f"sensors.pole.{frequency:g} Hz.amplitude"] = abs(ratio)
        exact[f"sensors.pole.{frequency:g} Hz.phase_deg"] = np.degrees(np.angle(ratio))
    return exact


def flux() -> Exact:
    reach = 2 * np.sqrt(DIFFUSIVITY * END)

    def celsius(depth: float) -> float:
        shape = reach / np.pi**0.5 * np.exp(-((depth / reach) ** 2)) - depth * erfc(depth / reach)
        return 20 + 3e6 / CONDUCTIVITY * shape

    return {
        "sensors.surface.final_degC": celsius(0),
        "sensors.below.final_degC": celsius(1e-3),
        "isotherms.warm.depth_m": brentq(lambda depth: celsius(depth) - 200, 0, reach, xtol=1e-15),
    }


def flash() -> Exact:
    length = 1e6 * DIFFUSIVITY / CONDUCTIVITY  # the energy over the heat capacity, K m
    return {
        "sensors.surface.peak_degC": None,
        "sensors.surface.final_degC": 20 + length / np.sqrt(np.pi * DIFFUSIVITY * END),
        "sensors.below.peak_degC": 20 + length / 1e-3 * np.sqrt(2 / (np.pi * np.e)),
        "sensors.below.peak_time_s": 1e-6 / (2 * DIFFUSIVITY),
    }


def spot() -> Exact:
    steady = 50 / (np.sqrt(2 * np.pi) * CONDUCTIVITY * 2e-3)
    return {"sensors.surface.final_degC": 20 + steady * 2 / np.pi * np.arctan(np.sqrt(8 * DIFFUSIVITY * END) / 2e-3)}


FROM_FILES = {
    solution.__name__: solution for solution in (stefan, nafems_t2, nafems_t3, nafems_t4, clad_slab, rod_sweep)
}
HALF_SPACES: dict[str, tuple[Callable[[], Exact], dict[str, Any]]] = {
    "flux": (flux, {"kind": "flux", "flux": 3e6}),
    "flash": (flash, {"kind": "flash", "energy": 1e6}),
    "spot": (spot, {"kind": "beam", "power": 50, "radius": 2e-3, "absorptivity": 1}),
}


def half_space(source: dict[str, Any]) -> femthermal.Case:
    shape = {"kind": "cylinder", "radius": 0.04} if source["kind"] == "beam" else {"kind": "slab"}
    return femthermal.Case(
        {
            "format": 1,
            "geometry": shape | {"layers": [{"name": "part", "thickness": 0.04}]},
            "bodies": {"part": {"material": "steel"}},
            "materials": {"steel": {"conductivity": CONDUCTIVITY, "diffusivity": DIFFUSIVITY}},
            "sources": {"heater": source},
            "study": {"end": END},
            "sensors": {"surface": {"depth": 0}, "below": {"depth": 1e-3}},
            "output": {"isotherms": {"warm": "200 degC"}},
        }
    )


@dataclass(frozen=True)
class Comparison:
    path: str
    exact: float | None
    stated: tuple[float, ...]
    """The errors of the number as run and of its extrapolation; empty if it was called unconverged."""
    true: tuple[float, ...]

    @property
    def holds(self) -> bool:
        if self.exact is None or not self.stated:
            return self.exact is None and not self.stated
        return all(3 * stated >= true for stated, true in zip(self.stated, self.true, strict=True))


def comparisons(name: str, accuracy: str = "normal") -> Iterator[Comparison]:
    if name in FROM_FILES:
        solution, case = FROM_FILES[name], femthermal.load(ACCEPTANCE / f"{name}.toml")
    else:
        solution, case = HALF_SPACES[name][0], half_space(HALF_SPACES[name][1])
    case = case.with_values({"numerics.accuracy": accuracy, "output.snapshots": 0})
    numbers = converge(case, Options(report=False, quiet=True)).summary["convergence"]["numbers"]
    for path, exact in solution().items():
        entry = numbers[path]
        stated = (entry["value_error"], entry["error"]) if entry["converged"] else ()
        known = stated and exact is not None
        yield Comparison(
            path, exact, stated, (abs(entry["value"] - exact), abs(entry["extrapolated"] - exact)) if known else ()
        )


def main() -> None:
    print(
        "# The errors that `converge` states\n\n"
        "At `normal` accuracy, against exact solutions that the script works out. The last three cases are half spaces "
        "under a flux, an instant flash and a Gaussian spot. A stated error holds if it is at least a third of the "
        "true one. Errors are in the unit of the number.\n"
    )
    if not ACCEPTANCE.exists():
        print("The acceptance cases are left out: they are not beside this checkout.\n")
    print("| Case | Number | Exact | As run: stated | true | Extrapolated: stated | true | Holds |")
    print("|---|---|---|---|---|---|---|---|")
    verdicts = []
    for name in [*(FROM_FILES if ACCEPTANCE.exists() else ()), *HALF_SPACES]:
        for found in comparisons(name):
            errors = [f"{error:.1e}" for pair in zip(found.stated, found.true, strict=False) for error in pair]
            cells = errors or ["converged" if found.stated else "not converged", "", "", ""]
            exact = "unbounded" if found.exact is None else f"{found.exact:.8g}"
            print(f"| {name} | {found.path} | {exact} | {' | '.join(cells)} | {'yes' if found.holds else 'NO'} |")
            verdicts.append(found.holds)
    found = f"{sum(verdicts)} of {len(verdicts)} hold"
    print(f"\n<!-- summary: The errors that `converge` states | exact solutions | {found} -->")


if __name__ == "__main__":
    main()
