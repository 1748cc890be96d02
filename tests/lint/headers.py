"""Checks that each header compiles alone, which the unity build would hide.

Usage: headers.py BUILD_DIR HEADER...
"""

import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def nearest_command(header: Path, units: list[dict[str, str]]) -> list[str]:
    """The compiler and flags of the nearest folder's target. Of several, the one with the most dependencies."""

    def nearness(unit: dict[str, str]) -> tuple[int, int, int]:
        folder = Path(unit["output"]).parents[1]
        shared = len(Path(os.path.commonpath([folder, header.parent])).parts)
        return shared, -len(folder.parts), len(unit["command"])

    words = shlex.split(max(units, key=nearness)["command"])
    return words[: words.index("-MD")]  # The rest names the unit's own files.


def errors_of(header: Path, build: Path, units: list[dict[str, str]]) -> str:
    # Warnings are the build's business.
    command = [*nearest_command(header, units), "-w", "-fsyntax-only", "-fmax-errors=3", "-x", "c++", "-"]
    result = subprocess.run(command, input=f'#include "{header}"\n', cwd=build, capture_output=True, text=True)
    return f"{header} does not compile alone:\n{result.stderr}" if result.returncode != 0 else ""


def main(build: Path, headers: list[Path]) -> int:
    units = json.loads((build / "compile_commands.json").read_text())
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        errors = "".join(pool.map(lambda header: errors_of(header, build, units), headers))
    print(errors, end="", file=sys.stderr)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), [Path(word) for word in sys.argv[2:]]))
