"""Checks that includes point one way: between the layers, and between the folders of the dataplane."""

import graphlib
import itertools
import os
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

MAY_INCLUDE = {
    "common": {"common"},
    "drivers": {"common", "drivers"},
    "controlplane": {"common", "drivers", "controlplane"},
    "dataplane": {"common", "drivers", "dataplane"},
}


@dataclass(frozen=True)
class Include:
    source: Path
    line: int
    header: Path

    def __str__(self) -> str:
        return f"{self.source}:{self.line}: includes {self.header}"


def includes_of(source: Path) -> Iterator[Include]:
    """Those of the project's own files, however they are spelt."""
    for number, line in enumerate(source.read_text().splitlines(), 1):
        if match := re.match(r'\s*#\s*include\s*["<](.+?)[">]', line):
            candidates = Path(os.path.normpath(source.parent / match[1])), Path(match[1])
            if header := next(filter(Path.is_file, candidates), None):
                yield Include(source, number, header)


def layer_faults(includes: list[Include]) -> Iterator[str]:
    for include in includes:
        layer, used = include.source.parts[0], include.header.parts[0]
        if used not in MAY_INCLUDE[layer]:
            yield f"{include}, but {layer}/ may not use {used}/"


def dataplane_cycle(includes: list[Include]) -> Iterator[str]:
    """One cycle if there is any, with an include for each of its steps."""
    users: dict[str, dict[str, Include]] = defaultdict(dict)
    for include in includes:
        (layer, folder, *_), (used_layer, used, *_) = include.source.parts, include.header.parts
        if layer == used_layer == "dataplane" and folder != used:
            users[used].setdefault(folder, include)
    try:
        graphlib.TopologicalSorter(users).prepare()
    except graphlib.CycleError as error:
        cycle = error.args[1]
        yield f"the folders of dataplane/ form a cycle: {' -> '.join(cycle)}"
        yield from (f"  {users[used][folder]}" for folder, used in itertools.pairwise(cycle))


def main() -> int:
    sources = sorted(path for layer in MAY_INCLUDE for path in Path(layer).rglob("*.[ch]*"))
    includes = [include for source in sources for include in includes_of(source)]
    faults = [*layer_faults(includes), *dataplane_cycle(includes)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
