"""Fresh Debian systems, and servers that boot one with its own systemd in a test network."""

import contextlib
import json
import shutil
import signal
from pathlib import Path
from typing import Any

from testnet.hosts import Argument, Completed, Process, Reachable, run
from testnet.nodes import PROJECT
from testnet.waiting import PATIENCE, wait_for

CONTAINER = PROJECT / "tests/package/container.sh"
LONG = 3 * 3600.0  # Seconds for a download or a build.


class System:
    """The least that debootstrap makes of a release, from the mirror that this machine uses."""

    def __init__(self, release: str, root: Path) -> None:
        self.root = root
        mirror = run("bash", "-c", 'source "$0"; debian_mirrors', PROJECT / "deploy/dependencies.sh").stdout.split()[0]
        run("debootstrap", "--variant=minbase", release, root, mirror, timeout=LONG)
        shutil.copy("/etc/hosts", root / "etc")  # It may be how the mirror is found.

    def shell(self, script: str) -> str:
        """On the machine's own network, so this is for apt and compilers."""
        script = f"export DEBIAN_FRONTEND=noninteractive; exec 2>&1; {script}"
        return run(CONTAINER, self.root, "", "bash", "-ec", script, timeout=LONG).stdout


class Server(Reachable):
    """What it writes leaves its System as it was."""

    _container: Process | None = None

    def boot(self, system: System) -> None:
        hierarchy = run("findmnt", "--types=cgroup2", "--first-only", "--noheadings", "--output=TARGET").stdout.strip()
        own = Path("/proc/self/cgroup").read_text().partition("0::")[2].strip()
        self._cgroup = Path(hierarchy + own, self.namespace)
        self._cgroup.mkdir()
        # `ip netns exec` has covered /sys, so the cgroup is reached through this process's view of it.
        members = Path("/proc/self").resolve() / "root" / self._cgroup.relative_to("/") / "cgroup.procs"
        join = ["sh", "-c", 'echo $$ >"$0" && exec "$@"', str(members)]
        init = ["/lib/systemd/systemd", "--unit=sysinit.target"]
        log = self.directory / "boot.log"
        container = self._container = self.spawn(
            *join, CONTAINER, system.root, self.directory / "layer", *init, log=log
        )
        children = Path(f"/proc/{container.pid}/task/{container.pid}/children")
        self._init = int(wait_for(f"process 1 of {self.name}", lambda: children.read_text()))
        wait_for(f"{self.name} to start systemd", lambda: Path(f"/proc/{self._init}/comm").read_text() == "systemd\n")
        wait_for(
            f"{self.name} to boot",
            lambda: self.shell("systemctl is-active sysinit.target", check=False).returncode == 0,
        )

    def shell(self, script: str, check: bool = True, timeout: float = PATIENCE) -> Completed:
        clean: list[Argument] = [
            "env",
            "-i",
            "DEBIAN_FRONTEND=noninteractive",
            "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
        ]
        return run(
            "nsenter", "--all", "--target", self._init, *clean, "sh", "-ec", script, check=check, timeout=timeout
        )

    def path(self, name: str) -> Path:
        return Path(f"/proc/{self._init}/root{name}")

    def xylem(self, command: str) -> Any:
        return json.loads(self.shell(f"xylem {command} --json").stdout)

    def has_lane(self) -> bool:
        return any(row["lane"] == "up" for row in self.xylem("peers"))

    def unit(self, name: str) -> str:
        return self.shell(f"systemctl show --value --property={name} xylem").stdout.strip()

    @property
    def address(self) -> str:
        return str(self.xylem("status")["address"])

    def signal_all(self, number: signal.Signals) -> None:
        super().signal_all(signal.SIGKILL)  # systemd takes SIGTERM as a request to execute itself anew.

    def destroy(self) -> None:
        super().destroy()
        if self._container:
            wait_for(f"{self.name} to end", lambda: "populated 0" in (self._cgroup / "cgroup.events").read_text())
            for events in sorted(self._cgroup.rglob("cgroup.events"), key=lambda path: -len(path.parts)):
                with contextlib.suppress(FileNotFoundError):
                    events.parent.rmdir()
