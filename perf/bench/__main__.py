"""Runs the parts of the benchmark, and writes a table, JSON and a plot."""

import argparse
import dataclasses
import json
import os
import platform
import re
import sys
import time
from pathlib import Path

from bench import crowd, dpdk, fairness, idle, loss, memory, overhead, paths, plot, relay, reticulum, routes, sites, tcp
from bench.figures import Figure
from testnet import Network, NetworkError
from testnet.nodes import BUILD

PARTS = {
    part.__name__.removeprefix("bench."): part
    for part in (memory, tcp, overhead, relay, dpdk, fairness, paths, crowd, idle, loss, routes, sites, reticulum)
}


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text()
    model = re.findall(r"model name\s*: (.*)", cpuinfo)[0]
    vaes = "with" if " vaes" in cpuinfo else "no"
    return f"{len(os.sched_getaffinity(0))} cores of {model}, {vaes} VAES, Linux {platform.release().split('-')[0]}"


def congestion_of(name: str, chosen: str | None) -> str | None:
    """A part that measures TCP names its congestion control, so that the kernel's default decides nothing."""
    usual: str | None = getattr(PARTS[name], "CONGESTION", None)
    return (chosen or usual) if usual else None


def print_table(results: dict[str, list[Figure]], congestion: dict[str, str]) -> None:
    print(f"\n{'':52}{'median':>10}{'least':>10}{'most':>10}  {'':12}goal")
    for name, figures in results.items():
        heading = str(PARTS[name].__doc__).splitlines()[0]
        print(f"{heading} TCP is {congestion[name].upper()}." if name in congestion else heading)
        for figure in figures:
            numbers = "".join(f"{value:10.4g}" for value in (figure.median, min(figure.samples), max(figure.samples)))
            verdict = "" if figure.is_met else "  SHORT"
            print(f"  {figure.title:50}{numbers}  {figure.unit:12}{figure.goal}{verdict}".rstrip())


def write_files(results: dict[str, list[Figure]], congestion: dict[str, str], machine: str, directory: Path) -> None:
    directory.mkdir(parents=True, exist_ok=True)
    parts = {
        name: {f.key: {**dataclasses.asdict(f), "median": f.median, "is_met": f.is_met} for f in figures}
        for name, figures in results.items()
    }
    report = {"machine": machine, "congestion": congestion, "parts": parts}
    (directory / "bench.json").write_text(json.dumps(report, indent=1) + "\n")
    plotted = plot.draw(results, congestion, machine, directory / "bench.svg")
    print(f"\n{machine}\nWrote bench.json{' and bench.svg' if plotted else ''} in {directory}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; without one, all")
    parser.add_argument("--output", type=Path, default=BUILD / "bench", help="the directory for the files")
    parser.add_argument("--congestion", choices=["cubic", "bbr"], help="TCP's, in place of each part's own choice")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")

    names = arguments.parts or list(PARTS)
    congestion = {name: each for name in names if (each := congestion_of(name, arguments.congestion))}
    results: dict[str, list[Figure]] = {}
    for number, name in enumerate(names, 1):
        print(f"[{number}/{len(names)}] {name} ", end="", flush=True)
        start = time.monotonic()
        try:
            with Network(congestion=congestion.get(name)) as network:
                results[name] = PARTS[name].measure(network)
        except NetworkError as error:
            print(f"\nbench: {name}: {error}", file=sys.stderr)
        except KeyboardInterrupt:
            return 130
        print(f" {time.monotonic() - start:.0f} s")
    print_table(results, congestion)
    write_files(results, congestion, describe_machine(), arguments.output)
    return 0 if results.keys() == set(names) else 1


if __name__ == "__main__":
    sys.exit(main())
