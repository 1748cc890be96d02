"""Small questions that several tests ask of a node or of the kernel."""

import contextlib
import json
import os
import re
import signal
from pathlib import Path

from testnet import wait_for

FOREIGN_PROGRAM = '__attribute__((section("xdp"))) int foreign(void* packet) { return 2; /* XDP_PASS */ }'


def interfaces(host):
    return {link["ifname"]: link for link in json.loads(host.run("ip", "-json", "link").stdout)}


def xdp_program(end):
    """The name of the program on the interface, if there is one."""
    return interfaces(end.host)[end.interface].get("xdp", {}).get("prog", {}).get("name")


def attach_foreign_program(end):
    program = end.host.directory / "foreign.o"
    end.host.run("clang", "-O2", "-target", "bpf", "-x", "c", "-c", "-", "-o", program, stdin=FOREIGN_PROGRAM)
    end.host.ip(f"link set {end.interface} xdp object {program} section xdp")


def tcp_connections(host, port):
    return host.run("ss", "-Htn", "state", "established", f"dport = {port}").stdout.split()[2::4]


def process_status(path):
    return dict(re.findall(r"^(\w+):\s*(.*)$", Path(path, "status").read_text(), re.MULTILINE))


def alive(pid):
    try:
        return not process_status(f"/proc/{pid}")["State"].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return False


@contextlib.contextmanager
def halted(pid):
    """Inside the block, none of the process's threads runs."""
    os.kill(pid, signal.SIGSTOP)
    try:
        threads = Path(f"/proc/{pid}/task")
        wait_for("it to halt", lambda: all(process_status(each)["State"].startswith("T") for each in threads.iterdir()))
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def wait_for_refusal(router, word=""):
    """Returns the row of `xylem peers` that is down with this word in its error."""

    def refused():
        return next((row for row in router.peers() if not row["up"] and row["error"] and word in row["error"]), None)

    return wait_for(f"{router.name} to show a peer that is refused ({word})", refused)


def wait_for_metric(router, name, at_least, **labels):
    what = f"{name}{labels or ''} to reach {at_least:g} on {router.name}"
    wait_for(what, lambda: router.metric(name, **labels) >= at_least)


def wait_for_drops(router, reason, at_least=1):
    wait_for_metric(router, "xylem_drops_total", at_least, reason=reason)
