"""A relay over in-memory ports, against the last release."""

import json
import statistics
from functools import partial
from pathlib import Path

from bench.figures import Figure, interleave, ratios, scaled
from testnet import Network
from testnet.hosts import run
from testnet.nodes import BUILD, PROJECT

REPEATS = 4
PROGRAMS = {"tree": BUILD, "release": PROJECT / "build/release/optimised"}
SIZES = {
    "small": "64-byte packets, one to a datagram",
    "large": "1,400-byte datagrams",
    "batched": "64-byte packets, 8 to a datagram",
}

Rates = dict[str, dict[str, float]]


def run_workloads(build: Path) -> Rates:
    """Frames a second, by workload: of the workers, and of the bare loop. The workloads take turns too."""
    results = json.loads(run(build / "perf/xylem-relay-bench", timeout=300).stdout)
    return {name: {who: statistics.median(each[who]) for who in ("worker", "bare")} for name, each in results.items()}


def measure(_: Network) -> list[Figure]:
    runs = interleave(REPEATS, {name: partial(run_workloads, build) for name, build in PROGRAMS.items()})

    def rates(workload: str, build: str = "tree", who: str = "worker") -> list[float]:
        return [each[workload][who] for each in runs[build]]

    figures = []
    for name, title in SIZES.items():
        gain = ratios(rates(name), rates(name, "release"))
        kept = ratios(rates(f"{name}_at_scale"), rates(name), 100)
        gain_at_scale = ratios(rates(f"{name}_at_scale"), rates(f"{name}_at_scale", "release"))
        figures += [
            Figure(f"{name}_rate", title, "Mframes/s", scaled(rates(name), 1e-6)),
            Figure(f"{name}_gain", "  against the release", "x", gain, at_least=1.7 if name == "small" else 1),
            Figure(f"{name}_of_bare", "  of the bare loop", "%", ratios(rates(name), rates(name, who="bare"), 100)),
            Figure(
                f"{name}_at_scale", "  with 1,000 lanes", "% kept", kept, at_least=None if name == "batched" else 60
            ),
            Figure(f"{name}_gain_at_scale", "  that, against the release", "x", gain_at_scale, at_least=1),
        ]
        if name != "batched":
            for flows in (10_000, 100_000):
                kept = ratios(rates(f"{name}_{flows}"), rates(name), 100)
                figures.append(Figure(f"{name}_{flows}", f"  with {flows:,} lasting flows on them", "% kept", kept))
            covered = ratios(rates(f"{name}_cover_all"), rates(name, "release"))
            figures.append(Figure(f"{name}_cover_all", "  `cover: all`, against the release", "x", covered, at_least=1))
    mixed = ratios(rates("mixed_at_scale"), rates("mixed_at_scale", "release"))
    two_workers = ratios(rates("two_workers"), rates("large"))
    two_loops = ratios(rates("two_workers", who="bare"), rates("large", who="bare"))
    return [
        *figures,
        Figure("mixed_gain_at_scale", "  each for another lane, against the release", "x", mixed),
        Figure(
            "large_of_small", "1,400 bytes, of 64 bytes' rate", "%", ratios(rates("large"), rates("small"), 100), 80
        ),
        Figure("two_workers_gain", "two workers on one lane", "x", two_workers),
        Figure(
            "two_workers_scaling", "  of two bare loops' gain", "%", ratios(two_workers, two_loops, 100), at_least=85
        ),
    ]
