"""One core that relays between two memif ports, beside testpmd and ipsec-secgw."""

import json
import os
import secrets
from collections.abc import Callable

from bench.figures import Figure, interleave, ratios, scaled
from testnet import End, Host, Network, NetworkError, wait_for
from testnet.hosts import Argument, Process
from testnet.keys import Identity
from testnet.nodes import BUILD, PORT, PROJECT, Json

REPEATS = 6
SECONDS = 1.2
# Sizes of IP packets, in the order in which they are sent. IMIX has 1,400 for 1,500, to fit a tunnel.
MIXES = {
    "64": [64],
    "imix": [64, 576, 64, 64, 576, 64, 1400, 64, 576, 64, 64, 576],
    "1400": [1400],
}
MIX_TITLES = {"64": "64 bytes", "imix": "IMIX", "1400": "1,400 bytes"}
SECGW = PROJECT / "build/secgw/ipsec-secgw"

# ipsec-secgw opens what comes from an unprotected port, and seals only what comes from a protected one. So
# port 2, a ring that copies nothing, leads the opened packets back in. The addresses are xylem-memif-load's.
SECGW_CONFIG = """\
sp ipv4 in esp protect 1 pri 1 dst 198.18.100.0/24 sport 0:65535 dport 0:65535
sp ipv4 out esp protect 2 pri 1 dst 198.18.100.0/24 sport 0:65535 dport 0:65535
sa in 1 aead_algo aes-256-gcm aead_key {0} mode ipv4-tunnel src 198.18.1.1 dst 198.18.1.2 type cpu-crypto
sa out 2 aead_algo aes-256-gcm aead_key {1} mode ipv4-tunnel src 198.18.2.2 dst 198.18.2.1 type cpu-crypto
rt ipv4 dst 198.18.100.0/24 port 2
rt ipv4 dst 198.18.2.0/24 port 1
"""


class Testbed:
    """Starts one relay at a time, since each spins on the same core. A trial gives the results by mix."""

    def __init__(self, network: Network) -> None:
        cores = sorted(os.sched_getaffinity(0))
        if len(cores) < 2:
            raise NetworkError("it takes two cores: one for the relay, and one for the generator")
        self.generator_core, self.relay_core = cores[-2:]
        self.generator, self.rival = network.host("generator"), network.host("rival")
        self.sockets = [network.directory / f"memif{side}.sock" for side in range(2)]
        self.devices = [
            f"net_memif{side},role=server,socket-abstract=no,socket={path}" for side, path in enumerate(self.sockets)
        ]
        self.router = network.router(
            "relay",
            ports=[{"device": device, "interface": f"wan{side}"} for side, device in enumerate(self.devices)],
            workers={"cores": [self.relay_core], "idle": "spin"},
        )
        self.router.identity = min(Identity.generate() for _ in range(16))  # To be the root, with its low key.
        self.taps = [End(self.generator, f"wan{side}", side + 1, 1) for side in range(2)]
        for tap in self.taps:
            self.generator.ip(f"tuntap add {tap.interface} mode tap")
            tap.configure()

    def xylem(self) -> Json:
        self.router.start()
        ends = [End(self.router, tap.interface, tap.link, 2) for tap in self.taps]
        for end in ends:
            end.configure()
        self.generator.ip("neighbour flush all")
        lanes = [{"tap": end.interface, "router": end.ipv4, "port": PORT} for end in ends]
        return self._load(self.router.stop, lanes=lanes)

    def testpmd(self) -> Json:
        # Its first lcore only sleeps. With no period for its statistics, it would end with its input.
        lcores = f"(0,1)@{self.relay_core}"
        options = ["--forward-mode=io", "--total-num-mbufs=8191", "--disable-link-check", "--stats-period=3600"]
        relay = self._start("dpdk-testpmd", lcores, [], options, ready="Port statistics")
        return self._load(lambda: stop(relay))

    def secgw(self) -> Json:
        keys = [secrets.token_bytes(36) for _ in range(2)]  # Each ends in its salt.
        config = self.rival.directory / "secgw.cfg"
        config.write_text(SECGW_CONFIG.format(*(key.hex(":") for key in keys)))
        devices = ["net_ring0", "crypto_aesni_gcm"]
        options = ["-l", "-p", "0x7", "-u", "0x3", "--config", "(0,0,0),(1,0,0),(2,0,0)", "-f", str(config)]
        relay = self._start(SECGW, f"0@{self.relay_core}", devices, options, ready="Checking link status")
        return self._load(lambda: stop(relay), esp=[key.hex() for key in keys])

    def _start(self, program: Argument, lcores: str, devices: list[str], options: list[str], ready: str) -> Process:
        eal = ["--no-huge", "--no-shconf", "--no-pci", "--no-telemetry", "-m", "512", "--lcores", lcores]
        eal += [f"--vdev={device}" for device in self.devices + devices]
        relay = spawn_dpdk(self.rival, program, *eal, "--", *options)
        wait_for_output(self.rival, relay, ready)
        return relay

    def _load(self, stop_relay: Callable[[], object], **encapsulation: object) -> Json:
        job = {"sockets": list(map(str, self.sockets)), "core": self.generator_core, "seconds": SECONDS, "mixes": MIXES}
        generator = spawn_dpdk(self.generator, BUILD / "perf/dpdk/xylem-memif-load", json.dumps(job | encapsulation))
        results = dict(json.loads(wait_for_output(self.generator, generator, "}}\n").splitlines()[-1]))
        stop_relay()  # First, since a memif server can crash when its client leaves.
        stop(generator)
        for path in self.sockets:
            path.unlink(missing_ok=True)
        for result in results.values():
            if not 0 < result["checked"] <= result["arrived"] <= result["sent"]:
                raise NetworkError(f"these counts cannot be right: {result}")
        return results


def spawn_dpdk(host: Host, *command: Argument) -> Process:
    """With a fresh log that gets each line at once, and with EAL's runtime files kept out of /run."""
    log = host.directory / "log"
    log.unlink(missing_ok=True)
    return host.spawn("env", f"RUNTIME_DIRECTORY={host.directory}", "stdbuf", "--output=L", *command, log=log)


def stop(process: Process) -> None:
    process.terminate()
    wait_for("a DPDK program to end", lambda: process.poll() is not None)


def wait_for_output(host: Host, process: Process, text: str) -> str:
    log = host.directory / "log"
    wait_for(f"output from the {host.name}", lambda: process.poll() is not None or text in log.read_text(), 60)
    if process.returncode is not None:
        raise NetworkError(f"the {host.name} exited with {process.returncode}: {log.read_text()}")
    return log.read_text()


def figures_for(mix: str, runs: dict[str, list[Json]]) -> list[Figure]:
    title = MIX_TITLES[mix]
    rates = {name: [run[mix]["arrived"] / run[mix]["seconds"] for run in runs[name]] for name in runs}
    is_judged = mix == "imix"
    return [
        *(Figure(f"{name}_{mix}", f"{title}: {name}", "Mpps", scaled(rates[name], 1e-6)) for name in runs),
        *(
            Figure(
                f"{rival}_gain_{mix}",
                f"{title}: xylem against {rival}",
                "x",
                ratios(rates["xylem"], rates[rival]),
                at_least=goal if is_judged else None,
            )
            for rival, goal in (("testpmd", 1 / 3), ("ipsec-secgw", 1))
        ),
        *(
            Figure(
                f"{name}_idle_{mix}",
                f"{title}: the generator waits for {name}",
                "% of time",
                [100 * run[mix]["idle_seconds"] / run[mix]["seconds"] for run in runs[name]],
            )
            for name in runs
        ),
    ]


def worst_loss(run: Json) -> float:
    return float(max(100 * (1 - result["arrived"] / result["sent"]) for result in run.values()))


def measure(network: Network) -> list[Figure]:
    testbed = Testbed(network)
    runs = interleave(REPEATS, {"xylem": testbed.xylem, "testpmd": testbed.testpmd, "ipsec-secgw": testbed.secgw})
    return [
        *(figure for mix in MIXES for figure in figures_for(mix, runs)),
        *(
            Figure(
                f"{name}_loss", f"loss at its worst size: {name}", "%", list(map(worst_loss, runs[name])), at_most=0.1
            )
            for name in runs
        ),
    ]
