"""Real models with pumps and tanks, sized by the command and checked without qanat.

python -m benchmarks.utilities {size,upgrade,causes,speed} [MODEL ...] [--seeds 5] [--seconds 60]

`size` replaces every pipe, at 20 m or no worse than now. `upgrade` keeps, replaces or duplicates
each for 30 % more demand. `causes` leaves out `--no-worse`, and then exempts the nodes that its
hints name. `speed` times one evaluation of the whole period beside the bare engine.
"""

import argparse
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks import public
from benchmarks.audit import bare_run, least_seconds
from qanat import pipes
from tests.pipes.helpers import Audit, audit

FILES = {
    "net3": None,
    "bwsn1": "BWSN_Network_1.inp",
    "ctown": "CTOWN.INP",
    "richmond": "Richmond_standard.inp",
    "ltown": "L-TOWN.inp",
    "ky10": "ky10.inp",
}
FLAGS = {
    "size": ["--no-worse"],
    "upgrade": ["--no-worse", "--actions", "keep,replace,duplicate", "--demand-factor", "1.3"],
    "causes": [],
}


def model(name: str) -> Path:
    """Where a model's file is."""
    if (file := FILES[name]) is None:
        return Path(find_spec("wntr").origin).parent / "library" / "networks" / "Net3.inp"
    return public.folder().parent / "corpus" / "epanet" / file


def catalog() -> Path:
    """The price list."""
    return public.folder().parent / "cases" / "mains_catalog.csv"


def price(state: Audit) -> float:
    """What a network's pipes cost, by prices interpolated between the catalogue's sizes."""
    sizes, prices = np.loadtxt(catalog(), delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
    return sum(
        np.interp(1000 * d, sizes, prices) * state.length[k] for k, d in state.diameter.items()
    )


def holds(given: Audit, designed: Audit, exempt: Sequence[str] | None) -> bool:
    """Whether each tank recovers, and each junction has 20 m or is `exempt`.

    If that is None, a junction may instead have what it had, within 0.1 m.
    """
    floors = {node: 20 if low >= 20 else low - 0.1 for node, low in given.low.items()}
    if exempt is not None:
        floors = dict.fromkeys(floors.keys() - exempt, 20)
    levels = {tank: min(ends) - 0.1 for tank, ends in given.tanks.items()}
    return (
        designed.seconds == given.seconds
        and designed.warnings <= given.warnings | {6}
        and all(designed.low[node] >= floor - 1e-4 for node, floor in floors.items())
        and all(designed.tanks[tank][1] >= level - 1e-4 for tank, level in levels.items())
    )


def run(mode: str, name: str, seed: int, seconds: float, exempt: Sequence[str] = ()) -> float:
    """Run the command once and print a line; return the share of the present pipes' cost."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "qanat", "design", model(name), "--catalog", catalog()]
        command += ["--min-pressure", 20, *FLAGS[mode], "--seed", seed, "--time-limit", seconds]
        command += ["--exempt", ",".join(exempt)] if exempt else []
        began = time.monotonic()
        subprocess.run([*map(str, command), "--out", out], capture_output=True, check=False)
        wall = time.monotonic() - began
        result = json.loads(Path(out, "result.json").read_text())
        given, designed = (
            audit(model(name).read_bytes()),
            audit(Path(out, "design.inp").read_bytes()),
        )
    verdict = "not valid"
    if result["feasible"]:
        priced = mode == "upgrade" or np.isclose(price(designed), result["cost"], rtol=1e-5)
        held = holds(given, designed, exempt if mode == "causes" else None)
        verdict = "valid, confirmed" if held and priced else "NOT CONFIRMED"
    share = result["cost"] / price(given)
    title = f"{name} seed {seed}" + (f", {len(exempt)} nodes exempt" if exempt else "")
    line = f"{title}: {verdict}, {result['cost']:,.0f} ({share:.1%}), {wall:.0f} s, "
    line += f"{result['evaluations']} evaluations, {result['engine']}"
    if result["existing_energy_kwh"]:
        line += f", energy {result['energy_kwh'] / result['existing_energy_kwh']:.0%}"
    print(line, flush=True)
    for cause in result["causes"]:
        print(f"    {cause['kind']}: {cause['message']} {cause['hint']}", flush=True)
    advised = re.findall(r"--exempt (\S+)\.", " ".join(each["hint"] for each in result["causes"]))
    named = sorted({node for ids in advised for node in ids.split(",")})
    if mode == "causes" and named and not exempt:
        return run(mode, name, seed, seconds, named)
    return share if verdict == "valid, confirmed" else np.inf


def speed(name: str) -> None:
    """Time the design nearest to the existing network, beside the engine on that design."""
    problem = pipes.PipeProblem(
        model(name), catalog(), pipes.Limits(min_pressure=20, no_worse=True)
    )
    sizing = problem._sizing
    design = sizing.starts[1]
    for label, evaluate, simulator in (
        ("in the search", lambda: sizing.operating_point(design), sizing._screening_simulators[0]),
        ("by PipeProblem.evaluate", lambda: problem.evaluate(design), sizing.simulators[0]),
    ):
        steps = len(simulator.run(sizing.vector.decode(design[None]), 0, None).period.times)
        ours = least_seconds(evaluate)
        bare = least_seconds(lambda: bare_run(simulator.project, steps))  # noqa: B023
        times = f"{1e3 * ours:.1f} ms against {1e3 * bare:.1f} ms in {simulator.project.engine}"
        print(f"{name}, {label}: {times}, {ours / bare:.2f} times", flush=True)


def main() -> None:
    """Run what the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=[*FLAGS, "speed"])
    parser.add_argument("models", nargs="*", default=list(FILES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    for name in options.models:
        if options.mode == "speed":
            speed(name)
            continue
        shares = [run(options.mode, name, seed, options.seconds) for seed in range(options.seeds)]
        print(
            f"{name}: median {statistics.median(shares):.1%}, worst {max(shares):.1%}", flush=True
        )


if __name__ == "__main__":
    main()
