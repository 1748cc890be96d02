"""The tree of commands, read from each one's --help."""

import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Parameter:
    """An option, or a positional argument."""

    names: tuple[str, ...]
    value: str  # Such as FILE. Empty for a flag.
    summary: str
    required: bool
    repeats: bool


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    summary: str
    operands: str  # What follows the options in its usage.
    options: list[Parameter]
    arguments: list[Parameter]
    commands: list["Command"]

    @property
    def name(self) -> str:
        return self.words[-1]

    @property
    def line(self) -> str:
        return " ".join(self.words)

    def walk(self) -> Iterator["Command"]:
        yield self
        for command in self.commands:
            yield from command.walk()


def output_of(program: Path, *arguments: str) -> str:
    return subprocess.run([program, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout


def _entries(text: str, heading: str) -> list[tuple[str, str]]:
    """Each term under a heading, with its summary, which a long term pushes to the next line."""
    section = re.search(rf"^{heading}:\n((?:  .*\n)+)", text, re.MULTILINE)
    lines = re.sub(r"\n {3,}", "  ", section[1]).splitlines() if section else []
    return [(term, summary.strip()) for term, _, summary in (line.strip().partition("  ") for line in lines)]


def _parameter(term: str, summary: str) -> Parameter:
    names, *marks = re.split(r" (?:Needs|Excludes):", term)[0].split()
    value = next((mark.partition(":")[0] for mark in marks if re.match("(?!REQUIRED)[A-Z]", mark)), "")
    value = {"INT": "N", "UINT": "N", "FLOAT": "N"}.get(value, value)
    return Parameter(tuple(names.split(",")), value, summary, "REQUIRED" in marks, "..." in marks)


def read_command(program: Path, *words: str) -> Command:
    text = output_of(program, *words, "--help")
    usage = re.search(r"^Usage: .* \[OPTIONS\](.*)$", text, re.MULTILINE)
    options = [_parameter(*entry) for entry in _entries(text, "Options")]
    if not usage or not options:
        raise ValueError(f"CLI11 lays out the help of `xylem {' '.join(words)}` in an unknown way:\n{text}")
    arguments = [_parameter(*entry) for entry in _entries(text, "Positionals")]
    # What may be given either way is listed twice, and required only once.
    positional = {each.summary: each.names[0] for each in arguments}
    options = [
        replace(each, value=positional[each.summary], required=False) if each.summary in positional else each
        for each in options
    ]
    return Command(
        words=("xylem", *words),
        summary=" ".join(text[: usage.start()].split()),
        operands=usage[1].strip().replace("SUBCOMMAND", "COMMAND"),
        options=options,
        arguments=arguments,
        commands=[read_command(program, *words, name) for name, _ in _entries(text, "Subcommands")],
    )
