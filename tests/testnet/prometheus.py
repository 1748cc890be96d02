"""A real Prometheus, with the shipped config and rules, that scrapes routers over links of its own."""

import http.client
import json
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from testnet.hosts import Completed, Host, run
from testnet.network import Network
from testnet.nodes import METRICS_PORT, PROJECT, Json, Router
from testnet.waiting import PATIENCE, NetworkError, wait_for

PROGRAMS = PROJECT / "build/prometheus/usr/bin"
SHIPPED = PROJECT / "deploy/prometheus"
WEB_PORT = 9090


def promtool(*arguments: str | Path, stdin: str = "") -> Completed:
    return run(PROGRAMS / "promtool", *arguments, stdin=stdin)


def fetch(host: Host, port: int, path: str) -> tuple[int, str]:
    """The status and the body of a page on the host's own loopback."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    try:
        with host.entered():
            connection.connect()
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


class Prometheus(Host):
    """Only the times differ from what is shipped: it scrapes twice a second, and an alert is pending for 2 s."""

    def __init__(self, name: str, directory: Path) -> None:
        super().__init__(name, directory)
        self.instances: dict[Router, str] = {}

    def watch(self, network: Network, *routers: Router) -> None:
        """Before they start."""
        for router in routers:
            router.config["metrics"] = {"listen": f"0.0.0.0:{METRICS_PORT}"}
            self.instances[router] = f"{network.connect(self, router).far.ipv4}:{METRICS_PORT}"

    def start(self) -> None:
        config = re.sub(r"_interval: \w+", "_interval: 500ms", (SHIPPED / "prometheus.yml").read_text())
        config = re.sub(r"targets: .*", f"targets: {json.dumps(list(self.instances.values()))}", config)
        (self.directory / "prometheus.yml").write_text(config)
        (self.directory / "alerts.yml").write_text(re.sub(r"for: \w+", "for: 2s", (SHIPPED / "alerts.yml").read_text()))
        log = self.directory / "log"
        process = self.spawn(
            PROGRAMS / "prometheus",
            f"--config.file={self.directory}/prometheus.yml",
            f"--storage.tsdb.path={self.directory}/data",
            f"--web.listen-address=127.0.0.1:{WEB_PORT}",
            log=log,
        )
        wait_for("Prometheus to start", lambda: process.poll() is not None or "ready to receive" in log.read_text())
        if process.poll() is not None:
            raise NetworkError(f"Prometheus exited as it started: {log.read_text()}")

    def api(self, path: str, **parameters: str) -> Any:
        status, body = fetch(self, WEB_PORT, f"/api/v1/{path}?{urlencode(parameters)}")
        if status != http.HTTPStatus.OK:
            raise NetworkError(f"Prometheus refused {path} {parameters}: {body}")
        return json.loads(body)["data"]

    def query(self, expression: str) -> list[Json]:
        return list(self.api("query", query=expression)["result"])

    def rules(self) -> list[Json]:
        return [rule for group in self.api("rules")["groups"] for rule in group["rules"]]

    def firing(self) -> list[Json]:
        """The labels of each alert."""
        return [alert["labels"] for alert in self.api("alerts")["alerts"] if alert["state"] == "firing"]
