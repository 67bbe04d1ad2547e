"""Melt pools on IN625: calibrated on one measured track, and set beside two others."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import femthermal

MEASURED = Path(__file__).resolve().parents[2] / "shared/data/melt_pools_in625.csv"
SIZES = ("length", "width", "depth")
# What can be fitted: its key, its first guess and its bounds, in SI.
UNKNOWNS = {
    "absorptivity": ("sources.laser.absorptivity", 0.3, [0.05, 1]),
    "melt k along": ("materials.alloy.melt_conductivity_scale.x", 1.0, [0.2, 30]),
    "melt k across": ("materials.alloy.melt_conductivity_scale.y", 1.0, [0.2, 30]),
    "melt k down": ("materials.alloy.melt_conductivity_scale.z", 1.0, [0.2, 30]),
    "penetration": ("sources.laser.penetration_depth", 1e-5, [1e-6, 1e-4]),
    "radius": ("sources.laser.radius", 7e-5, [3e-5, 1.5e-4]),
}

type Track = dict[str, str]


@dataclass(frozen=True)
class Variant:
    unknowns: tuple[str, ...]
    """Besides the absorptivity."""
    evaporation: bool = False


VARIANTS = (
    Variant(()),
    Variant(("melt k along", "melt k across")),
    Variant(("melt k along", "melt k down")),
    Variant(("melt k along", "melt k across"), evaporation=True),
    Variant(("melt k across", "melt k down")),
    Variant(("penetration", "melt k along")),
    Variant(("radius",)),
    Variant(("radius", "melt k down")),
)


def case_of(track: Track, variant: Variant) -> dict[str, Any]:
    laser = {
        "kind": "beam",
        "power": f"{track['power_W']} W",
        "absorptivity": 0.3,
        "radius": f"{float(track['D4sigma_um']) / 2} um",
        "path": {"from": {"x": "1 mm"}, "to": {"x": "13 mm"}, "speed": f"{track['speed_mm_s']} mm/s"},
    }
    top = {"emissivity": 0.4, "ambient": "20 degC"} | ({"evaporation": True} if variant.evaporation else {})
    layers = [{"name": "plate", "thickness": "1 mm"}]
    return {
        "format": 1,
        "geometry": {"kind": "track", "length": "14 mm", "width": "2 mm", "symmetric": True, "layers": layers},
        "bodies": {"plate": {"material": "alloy"}},
        "materials": {"alloy": {"based_on": "IN625", "melt_conductivity_scale": {"x": 1, "y": 1, "z": 1}}},
        "sources": {"laser": laser},
        "boundaries": {"top": top},
        "study": {"kind": "moving-frame"},
        "output": {"isotherms": {"pool": "1290 degC"}, "snapshots": 0},
    }


def calibrate(track: Track, variant: Variant) -> dict[str, float]:
    """The fitted values, by name."""
    chosen = {name: UNKNOWNS[name] for name in ("absorptivity", *variant.unknowns)}
    unknowns = {name: {"key": key, "bounds": bounds} for name, (key, _, bounds) in chosen.items()}
    measurements = {
        size: {
            "result": f"isotherms.pool.{size}_m",
            "value": f"{track[f'{size}_um']} um",
            "noise": f"{track[f'{size}_pm']} um",
        }
        for size in SIZES
    }
    guesses = {key: guess for key, guess, _ in chosen.values()}
    case = femthermal.Case(case_of(track, variant))
    result = femthermal.fit(
        case.with_values(guesses | {"unknowns": unknowns, "measurements": measurements}), quiet=True
    )
    return {name: result.summary["unknowns"][name]["value"] for name in chosen}


def rows(tracks: dict[str, Track], variant: Variant) -> tuple[list[str], float]:
    """Return a model's rows of the table, and its largest relative error on the tracks that it predicts."""
    fitted, lines, largest = calibrate(tracks["B"], variant), [], 0.0
    values = {UNKNOWNS[name][0]: value for name, value in fitted.items()}
    labels = [f"{name} {1e6 * v:.3g} um" if v < 1e-3 else f"{name} {v:.3g}" for name, v in fitted.items()]
    title = ", ".join(labels + ["with evaporation"] * variant.evaporation)
    for name in "BAC":
        result = femthermal.run(femthermal.Case(case_of(tracks[name], variant)).with_values(values), quiet=True)
        cells = [title, "B (fitted)"] if name == "B" else ["", name]
        for size in SIZES:
            found = 1e6 * result[f"isotherms.pool.{size}_m"]
            error = found / float(tracks[name][f"{size}_um"]) - 1
            cells.append(f"{found:.1f} ({100 * error:+.1f} %)")
            largest = largest if name == "B" else max(largest, abs(error))
        lines.append(f"| {' | '.join(cells)} |")
    return lines, largest


def main() -> None:
    if not MEASURED.exists():
        print("The measured melt pools are others' data, and are not beside this checkout.")
        return
    tracks = {row["case"]: row for row in csv.DictReader(MEASURED.read_text(encoding="utf-8").splitlines())}
    print(
        "# Melt pools on IN625\n\n"
        "AM-Bench 2018-02 tracks on a bare plate (B. Lane et al., NIST, doi:10.1007/s40192-020-00169-1; a second-hand "
        "transcription). Each model is fitted to track B alone, in the moving frame with the library's IN625, and then "
        "predicts A and C. Sizes are those of the 1290 degC isotherm. "
        "These are all the models that were tried, and four of them were added after A and C had been seen, so the "
        "best is no blind prediction. Melt k is the factor on the conductivity of the melt. "
        "The measured beam radius is 85 um, so a fitted one is an effective value. Choose a model by track B.\n\n"
        "| Model | Track | Length [um] | Width [um] | Depth [um] |\n|---|---|---|---|---|"
    )
    for name, track in tracks.items():
        sizes = " | ".join(f"{track[f'{size}_um']} ± {track[f'{size}_pm']}" for size in SIZES)
        print(f"| measured | {name}: {track['power_W']} W, {track['speed_mm_s']} mm/s | {sizes} |")
    percents = []
    for variant in VARIANTS:
        lines, largest = rows(tracks, variant)
        print("\n".join(lines), flush=True)
        percents.append(100 * largest)
    best, worst = min(percents), max(percents)
    found = f"largest error {best:.0f} % with the best of {len(VARIANTS)} models, {worst:.0f} % with the worst"
    print(f"\n<!-- summary: Two melt pools in IN625, after calibration on a third | measurement | {found} -->")


if __name__ == "__main__":
    main()
