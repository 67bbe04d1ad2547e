"""The error of each accuracy setting, on the acceptance cases. Prints one Markdown section."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

import femthermal

ACCEPTANCE = Path(__file__).resolve().parents[2] / "shared" / "acceptance"
CASES = ("stefan", "nafems_t2", "nafems_t3", "nafems_t4", "clad_slab", "cylinder", "remelt", "splat", "track3d")
ACCURACIES = ("draft", "normal", "fine")


def error_of(result: femthermal.Result, check: dict[str, Any]) -> float:
    if "result" in check:
        return result[check["result"]] / check["value"] - 1
    return np.interp(check["at"], result.sensors["time"], result.sensors[check["column"]]) / check["value"] - 1


def main() -> None:
    print("# The three settings of accuracy\n")
    if not ACCEPTANCE.exists():
        print("Left out: the acceptance cases are not beside this checkout.")
        return
    print(
        "Each case has an exact solution, a NAFEMS benchmark value, or the answer of an independent, converged solver. "
        "A cell gives the largest relative error among the case's temperatures (in °C), depths and times, and then "
        "nodes × steps. The references have three to five digits, which limits what `fine` can show.\n"
    )
    print(f"| Case | Numbers | {' | '.join(f'`{accuracy}`' for accuracy in ACCURACIES)} |\n|---|---|---|---|---|")
    expected = tomllib.loads((ACCEPTANCE / "expected.toml").read_text(encoding="utf-8"))
    largest = dict.fromkeys(ACCURACIES, 0.0)
    for name in CASES:
        checks, cells = [check for check in expected[name]["checks"] if check["value"]], []
        for accuracy in ACCURACIES:
            case = femthermal.load(ACCEPTANCE / f"{name}.toml", {"numerics.accuracy": accuracy})
            result = femthermal.run(case, quiet=True)
            worst = max(abs(error_of(result, check)) for check in checks)
            largest[accuracy] = max(largest[accuracy], worst)
            cells.append(f"{100 * worst:.2f} % ({result['solver.unknowns']:,} × {result['solver.steps']})")
        print(f"| {name} | {len(checks)} | {' | '.join(cells)} |", flush=True)
    found = ", ".join(f"{100 * error:.1f} % at `{accuracy}`" for accuracy, error in largest.items())
    print(f"\n<!-- summary: {len(CASES)} benchmarks, which the defaults were set on | exact or independent answers |")
    print(f"largest error {found} -->")


if __name__ == "__main__":
    main()
