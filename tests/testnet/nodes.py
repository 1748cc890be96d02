"""The two kinds of node: xylem routers and stock Yggdrasil."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from testnet.hosts import STOP_GRACE, Argument, Completed, Process, Reachable, run
from testnet.keys import Identity
from testnet.waiting import PATIENCE, NetworkError, wait_for

PROJECT = Path(__file__).resolve().parents[2]
BUILD = PROJECT / os.environ.get("XYLEM_BUILD", "build")
XYLEM = BUILD / "xylem"
YGGDRASIL = PROJECT / "build/stock/usr/sbin/yggdrasil"
NO_GROUP = 65534
YGGDRASILCTL = PROJECT / "build/stock/usr/sbin/yggdrasilctl"

PORT = 9001  # Of both the TCP listener and the lanes.
METRICS_PORT = 9464

Json = dict[str, Any]


def ask(path: Path, request: Json) -> Any:
    """Sends one line of JSON to a UNIX socket and returns the JSON that comes back."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(PATIENCE)
        connection.connect(str(path))
        connection.sendall(json.dumps(request).encode() + b"\n")
        answer = b""
        while data := connection.recv(65536):
            answer += data
            try:
                return json.loads(answer)
            except ValueError:
                continue
    raise NetworkError(f"{path} answered {request} with {answer!r}")


class Node(Reachable):
    """A host that runs a mesh router. `config` and `identity` may be changed until it starts."""

    program: Path

    def __init__(self, name: str, directory: Path) -> None:
        super().__init__(name, directory)
        self.identity = Identity.generate()
        self.config: Json = {}
        self.config_file = self.directory / "config"
        self.log = self.directory / "log"
        self.admin_socket = self.directory / "admin.sock"
        self.wrapper: list[Argument] = []  # A command that ends by executing the router.
        self.process: Process | None = None

    @property
    def key(self) -> str:
        return self.identity.public.hex()

    @property
    def address(self) -> str:
        return str(self.identity.address)

    @property
    def running(self) -> bool:
        return self.process is not None and self.process.poll() is None

    def start(self) -> None:
        """Writes the key and the config, starts the router and waits until it answers."""
        self.write_files()
        self.launch()

    def launch(self) -> None:
        """Starts the router from its files as they are."""
        if not self.program.exists():
            raise NetworkError(f"{self.program} is missing; ./run test provides it")
        process = self.process = self.spawn(*self.wrapper, *self.command(), log=self.log)
        wait_for(f"{self.name} to start", lambda: process.poll() is not None or self.ready())
        if not self.running:
            raise NetworkError(f"{self.name} exited with {process.returncode} as it started")

    def stop(self, number: signal.Signals = signal.SIGTERM) -> int:
        """Returns the exit status."""
        process, self.process = self.process, None
        if process is None:
            raise NetworkError(f"{self.name} is not started")
        process.send_signal(number)
        try:
            return process.wait(STOP_GRACE)
        except subprocess.TimeoutExpired as error:
            raise NetworkError(f"{self.name} outlived {number.name}") from error

    def pids(self) -> list[int]:
        """Of all the router's processes."""
        if self.process is None:
            raise NetworkError(f"{self.name} is not started")
        pid = self.process.pid
        return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]

    def cpu_seconds(self) -> float:
        threads = [path for pid in self.pids() for path in Path(f"/proc/{pid}/task").glob("*/schedstat")]
        return sum(int(path.read_text().split()[0]) for path in threads) / 1e9

    def resident_bytes(self) -> int:
        """Pages that the processes share are counted for each."""
        pages = sum(int(Path(f"/proc/{pid}/statm").read_text().split()[1]) for pid in self.pids())
        return pages * os.sysconf("SC_PAGE_SIZE")

    def links_to(self, other: "Node") -> list[Json]:
        return [row for row in self.peers() if row["up"] and row["key"] == other.key]

    def ancestry(self) -> list[str]:
        """The keys from this node up to its root."""
        parents = {row["key"]: row["parent"] for row in self.tree()}
        keys = [self.key]
        while (parent := parents.get(keys[-1], self.key)) not in keys:
            keys.append(parent)
        return keys

    def yggdrasilctl(self, *request: str) -> Any:
        return json.loads(run(YGGDRASILCTL, f"-endpoint=unix://{self.admin_socket}", "-json", *request).stdout)

    def state(self) -> list[str]:
        """What helps to explain a failure, a line each."""
        return [json.dumps(row) for row in self.peers() + self.sessions()]

    @abstractmethod
    def listen(self, uri: str) -> None: ...

    @abstractmethod
    def dial(self, uri: str) -> None: ...

    @abstractmethod
    def write_files(self) -> None: ...

    @abstractmethod
    def command(self) -> list[Argument]: ...

    @abstractmethod
    def ready(self) -> bool: ...

    @abstractmethod
    def peers(self) -> list[Json]: ...

    @abstractmethod
    def sessions(self) -> list[Json]: ...

    @abstractmethod
    def tree(self) -> list[Json]: ...


class Router(Node):
    """Set `program` to run another build. The planes are those beside it."""

    program = XYLEM

    def __init__(self, name: str, directory: Path) -> None:
        super().__init__(name, directory)
        self.key_file = self.directory / "state/key.pem"
        self.run_dir = self.directory / "run"
        self.config = {
            "name": name,
            "state_dir": str(self.key_file.parent),
            "run_dir": str(self.run_dir),
            "listen": [f"tcp://[::]:{PORT}"],
            "metrics": {"listen": f"127.0.0.1:{METRICS_PORT}"},
        }

    def listen(self, uri: str) -> None:
        self.config["listen"].append(uri)

    def dial(self, uri: str) -> None:
        self.config.setdefault("peers", []).append(uri)

    def shape(self, rate: str) -> None:
        """Gives this rate to every peer that it dials so far."""
        self.config["peers"] = [{"uri": uri, "rate": rate} for uri in self.config["peers"]]

    def add_port(self, interface: str) -> None:
        if self.config.setdefault("ports", []) != "auto":
            self.config["ports"].append({"interface": interface})

    def use_socket_ports(self) -> None:
        for port in self.config["ports"]:
            port["socket"] = True

    def use_auto_ports(self) -> None:
        """In place of the ports so far. Links that are added later need none of their own."""
        self.config["ports"] = "auto"

    def write_config(self) -> None:
        self.config_file.write_text(json.dumps(self.config, indent=2))  # JSON is YAML.

    def write_files(self) -> None:
        self.write_config()
        self.key_file.parent.mkdir(exist_ok=True)
        self.key_file.touch(0o600)
        self.key_file.write_text(self.identity.pem)

    def command(self) -> list[Argument]:
        return [self.program, "run", "-c", self.config_file]

    def ready(self) -> bool:
        return self.cli("status", check=False).returncode == 0

    def cli(self, *arguments: str, check: bool = True) -> Completed:
        return run(self.program, *arguments, "-c", self.config_file, check=check)

    def reload(self) -> Json:
        """Writes the config, and has the running router apply it."""
        self.write_config()
        return dict(self._query("reload"))

    def control(self, command: str, **arguments: object) -> Any:
        """Speaks to the control socket directly, which is quicker than starting the CLI."""
        answer = ask(self.run_dir / "control.sock", {"command": command, **arguments})
        if isinstance(answer, dict) and answer.get("error"):
            raise NetworkError(f"{self.name} refused {command}: {answer['error']}")
        return answer

    def status(self) -> Json:
        return dict(self._query("status"))

    def wait_for_status(self, what: str, holds: Callable[[Json], bool]) -> None:
        """Through a restart, in which any request may go unanswered, even right after one that was not."""

        def answers_so() -> bool:
            result = self.cli("status", "--json", check=False)
            return result.returncode == 0 and holds(json.loads(result.stdout))

        wait_for(what, answers_so)

    def kill(self, plane: str) -> None:
        """Returns once its successor answers. The old control plane outlives a dataplane by a moment."""
        before = self.status()
        os.kill(before["pids"][plane], signal.SIGKILL)
        self.wait_for_status(f"a new {plane} plane", lambda status: status["restarts"] > before["restarts"])

    def peers(self) -> list[Json]:
        return list(self._query("peers"))

    def sessions(self) -> list[Json]:
        return list(self._query("sessions"))

    def tree(self) -> list[Json]:
        return list(self._query("tree"))

    def lane_to(self, other: Node) -> Json | None:
        """The peering's row, if its lane is up."""
        return next((row for row in self.peers() if row["key"] == other.key and row["lane"] == "up"), None)

    def metrics_text(self) -> str:
        connection = http.client.HTTPConnection("127.0.0.1", METRICS_PORT, timeout=PATIENCE)
        try:
            with self.entered():
                connection.connect()
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode()
        finally:
            connection.close()

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the series that have these labels. A name that is not exported is an error."""
        series = self._series(name)
        if not series:
            raise NetworkError(f"{self.name} does not export {name}")
        return sum(value for found, value in series if labels.items() <= found.items())

    def drops(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for labels, value in self._series("xylem_drops_total"):
            counts[labels["reason"]] += int(value)
        return +counts

    def state(self) -> list[str]:
        counters = re.findall(r"^xylem_.*(?<! 0)$", self.metrics_text(), re.MULTILINE)
        return [json.dumps(self.status()), *super().state(), *counters]

    def _query(self, command: str) -> Any:
        return json.loads(self.cli(command, "--json").stdout)

    def _series(self, name: str) -> list[tuple[dict[str, str], float]]:
        lines = re.findall(rf"^{name}(\{{.*\}})? (\S+)$", self.metrics_text(), re.MULTILINE)
        return [(dict(re.findall(r'(\w+)="([^"]*)"', labels)), float(value)) for labels, value in lines]


class Stock(Node):
    program = YGGDRASIL

    def __init__(self, name: str, directory: Path) -> None:
        super().__init__(name, directory)
        self.config = {
            "AdminListen": f"unix://{self.admin_socket}",
            "Listen": [f"tcp://[::]:{PORT}"],
            "Peers": [],
            "MulticastInterfaces": [],
            "IfName": "ygg0",
        }

    def listen(self, uri: str) -> None:
        self.config["Listen"].append(uri)

    def dial(self, uri: str) -> None:
        self.config["Peers"].append(uri)

    def write_files(self) -> None:
        self.config_file.write_text(json.dumps({**self.config, "PrivateKey": self.identity.seed.hex() + self.key}))

    def command(self) -> list[Argument]:
        return [YGGDRASIL, "-useconffile", self.config_file, "-user", f"0:{NO_GROUP}"]

    def ready(self) -> bool:
        # A request can crash it while it fills its table of admin handlers. It changes its group only after that.
        try:
            started = f"Gid:\t{NO_GROUP}" in Path(f"/proc/{self.pids()[0]}/status").read_text()
            return started and bool(self.admin("getTun")["enabled"])
        except (OSError, NetworkError):
            return False

    def admin(self, request: str, **arguments: str) -> Json:
        answer = ask(self.admin_socket, {"request": request, "arguments": arguments})
        if answer["status"] != "success":
            raise NetworkError(f"{self.name} refused {request}: {answer['error']}")
        return dict(answer["response"])

    def peers(self) -> list[Json]:
        return self.admin("getPeers")["peers"] or []

    def sessions(self) -> list[Json]:
        return self.admin("getSessions")["sessions"] or []

    def tree(self) -> list[Json]:
        return self.admin("getTree")["tree"] or []
