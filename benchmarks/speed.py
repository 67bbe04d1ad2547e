"""One core: against a careful DOLFINx script, long tracks, fits, and start-up. Prints Markdown."""

import json
import sys

from measuring import BIN, SHARED, Cost, acceptance_case, job, print_table, timed

LONG = ("geometry.length=31 mm", "sources.laser.path.to.x=30.3 mm", "study.end=60 ms")
RASTER = (
    *("geometry.symmetric=false", "geometry.width=3 mm", "study.end=120 ms"),
    'sources.laser.path={ from = { x = "0.5 mm", y = "-0.95 mm" }, to = { x = "3.5 mm", y = "-0.95 mm" }, '
    'speed = 0.5, tracks = 20, hatch = "0.1 mm" }',
)


def pool(found: dict[str, float], peak: float) -> str:
    return ", ".join([*(f"{found[name] * 1e6:.1f}" for name in ("depth_m", "width_m", "length_m")), f"{peak:.0f}"])


def row(name: str, cost: Cost) -> list[str]:
    summary, solver = cost.summary, cost.summary["solver"]
    sizes = pool(summary["isotherms"]["pool"], summary["bodies"]["plate"]["peak_degC"])
    return [name, f"{solver['unknowns']:,}", str(solver["steps"]), f"{cost.stepping:.2f}", f"{cost.seconds:.1f}", sizes]


def main() -> None:
    track = acceptance_case("track3d")
    job("run", track)  # compiles the forms, if they are not yet
    plain = min(
        (timed([sys.executable, SHARED / "benchmark/plain_dolfinx.py"]) for _ in range(2)), key=lambda c: c.seconds
    )
    script = json.loads(plain.output.splitlines()[-1])
    ours, frame = job("run", track, repeats=5), job("run", track, "study.kind=moving-frame", repeats=5)
    long, raster = job("run", track, *LONG, repeats=2), job("run", track, *RASTER)
    theirs = [f"{script['unknowns']:,}", "100", f"{script['stepping_cpu_s']:.2f}", f"{plain.seconds:.1f}"]
    print_table(
        "A laser track",
        ["", "Unknowns", "Steps", "Stepping, s", "Whole process, s", "Depth, width, length in µm; peak in °C"],
        [
            ["Plain DOLFINx script", *theirs, pool(script, script["peak_degC"])],
            row("femthermal", ours),
            row("Moving frame", frame),
            row("10 times as long", long),
            row("Raster of 20 such tracks", raster),
        ],
    )

    power_fit = acceptance_case("cylinder_power_fit")
    fit, forward = job("fit", power_fit), job("run", power_fit, repeats=3)
    ratios = {
        "Stepping: script over femthermal": script["stepping_cpu_s"] / ours.stepping,
        "Whole process: script over femthermal": plain.seconds / ours.seconds,
        "Transient stepping over moving frame": ours.stepping / frame.stepping,
        "10 times the track over 1 time": long.stepping / ours.stepping,
        "20 tracks in a raster over 1 track of half the width": raster.stepping / ours.stepping,
        "Fit of power and radius over one run, whole processes": fit.seconds / forward.seconds,
        "The same, without starting Python": fit.summary["solver"]["wall_s"] / forward.summary["solver"]["wall_s"],
    }
    print_table("Ratios", ["", "Measured"], [[name, f"{value:.1f}"] for name, value in ratios.items()])

    wrong = [BIN / "femthermal", "run", track, "--set", "sources.laser.power=60 kg"]
    starts = {
        "`femthermal --help`": min(timed([BIN / "femthermal", "--help"]).seconds for _ in range(3)),
        "A mistake in a case": min(timed(wrong, status=2).seconds for _ in range(3)),
        "A small 1D run, without report": job("run", acceptance_case("clad_slab"), repeats=3).seconds,
    }
    print_table("Start-up", ["", "Seconds"], [[name, f"{seconds:.2f}"] for name, seconds in starts.items()])


if __name__ == "__main__":
    main()
