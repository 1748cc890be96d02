"""Stock Reticulum: rnsd and its programs."""

import json
import os
from pathlib import Path
from typing import Any

from testnet.hosts import Argument, Completed, Host, Process
from testnet.nodes import PROJECT, Json
from testnet.waiting import PATIENCE, NetworkError, wait_for

PROGRAMS = PROJECT / "build/venv/bin"
RNS_PORT = 4242


class Programs:
    """Reticulum's programs on a host. They attach to whichever instance is shared there."""

    def __init__(self, host: Host) -> None:
        self.host = host
        self.directory = host.directory / "reticulum"
        self.directory.mkdir()

    def write_config(self, settings: Json, interfaces: list[Json]) -> None:
        lines = ["[reticulum]", *(f"{key} = {value}" for key, value in settings.items()), "[interfaces]"]
        for number, interface in enumerate(interfaces):
            lines += [f"[[interface {number}]]", "enabled = yes"]
            lines += [f"{key} = {value}" for key, value in interface.items()]
        (self.directory / "config").write_text("\n".join(lines) + "\n")

    def command(self, program: str | Path, *arguments: Argument) -> list[Argument]:
        if not (PROGRAMS / "rnsd").exists():
            raise NetworkError(f"{PROGRAMS / 'rnsd'} is missing; ./run test provides it")
        environment: list[Argument] = ["env", f"HOME={self.directory}", "PYTHONUNBUFFERED=1"]
        return [*environment, PROGRAMS / "python", PROGRAMS / program, "--config", self.directory, *arguments]

    def run(
        self, program: str | Path, *arguments: Argument, check: bool = True, timeout: float = PATIENCE
    ) -> Completed:
        return self.host.run(*self.command(program, *arguments), check=check, timeout=timeout)

    def spawn(self, program: str | Path, *arguments: Argument) -> tuple[Process, Path]:
        """Also gives the file with its output."""
        log = self.host.directory / f"{Path(program).stem}.log"
        return self.host.spawn(*self.command(program, *arguments), log=log), log

    def query(self, program: str, *arguments: Argument) -> Any:
        return json.loads(self.run(program, *arguments, "--json").stdout)


class Rnsd(Host):
    """`settings` and `interfaces` are in the terms of its own config, and may be changed until it starts."""

    def create(self) -> None:
        super().create()
        self.programs = Programs(self)
        self.settings: Json = {"enable_transport": "no"}
        self.interfaces: list[Json] = []

    def launch(self) -> None:
        self.programs.write_config(self.settings, self.interfaces)
        self.process, self.log = self.programs.spawn("rnsd")

    def start(self) -> None:
        self.launch()
        self.wait()

    def wait(self) -> None:
        wait_for(f"rnsd on {self.name} to start", lambda: "Started rnsd" in self.log.read_text())

    def cpu_seconds(self) -> float:
        """Threads that have ended are counted too."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
