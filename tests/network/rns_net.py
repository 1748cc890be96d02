"""What the tests of Reticulum share."""

import json
import os
import re
from pathlib import Path

from testnet import wait_for
from testnet.reticulum import RNS_PORT, Programs, Rnsd

PEER = Path(__file__).with_name("rns_peer.py")
# Never with --silent: it then waits in a busy loop, which starves its own threads.
RNCP = Path(__file__).with_name("rns_rncp.py")
HUB = {"name": "hub", "type": "tcp_server", "listen": RNS_PORT, "ingress_control": False}


def radio(rnode, spreading_factor=8, bandwidth=125_000):
    tuning = {"frequency": 867_200_000, "bandwidth": bandwidth, "spreading_factor": spreading_factor, "tx_power": 7}
    return {"name": "radio", "type": "rnode", "device": str(rnode.port.path), **tuning}


def rns_router(network, name, *interfaces, **settings):
    """A stamp takes seconds to find, so only its own test has them."""
    return network.router(name, reticulum={"stamps": False, **settings, "interfaces": list(interfaces)})


def add_interface(router, **interface):
    router.config["reticulum"]["interfaces"].append(interface)


def stock_client(network, name, router, **options):
    rnsd = network.add(Rnsd, name)
    target = {"target_host": network.connect(rnsd, router).far.ipv4, "target_port": RNS_PORT}
    rnsd.interfaces.append({"type": "TCPClientInterface", "ingress_control": "no", **target, **options})
    return rnsd


def start_all(*daemons):
    for rnsd in daemons:
        rnsd.launch()
    for rnsd in daemons:
        rnsd.wait()


def programs_behind(router):
    """The router must share its instance, with the rpc_key 5ec2e7."""
    programs = Programs(router)
    programs.write_config({"rpc_key": "5ec2e7"}, [])
    return programs


def status(router):
    return json.loads(router.cli("rns", "status", "--json").stdout)


def interface(router, name):
    return next(row for row in status(router)["interfaces"] if row["name"] == name)


def wait_until_up(router):
    wait_for(f"the interfaces of {router.name}", lambda: all(row["up"] for row in status(router)["interfaces"]))


def paths(router):
    return {row["destination"]: row for row in json.loads(router.cli("rns", "paths", "--json").stdout)}


def stock_hops(programs):
    return {row["hash"]: row["hops"] for row in programs.query("rnpath", "--table")}


def wait_for_text(log, pattern, timeout=30):
    return wait_for(f"{pattern} in {log}", lambda: re.search(pattern, log.read_text()), timeout)


def serve(programs):
    """Returns the addresses of a new peer, and its log."""
    _, log = programs.spawn(PEER, "serve")
    return json.loads(wait_for_text(log, r'\{"echo.*\}')[0]), log


def listen_for_files(programs, *options):
    """Returns the address of an rncp, and the directory to which it saves."""
    inbox = programs.host.directory / "inbox"
    inbox.mkdir()
    address = re.search(r"Listening on *: <(\w+)>", programs.run(RNCP, "--print-identity").stdout)[1]
    programs.spawn(RNCP, "--listen", "--no-auth", "--save", inbox, "-b", "0", *options)
    wait_for("rncp to announce itself", lambda: address in stock_hops(programs))
    return address, inbox


def random_file(host, size):
    file = host.directory / "file.bin"
    file.write_bytes(os.urandom(size))
    return file


def wait_for_copy(file, directory):
    copy = directory / file.name
    wait_for("the copy", lambda: copy.exists() and copy.read_bytes() == file.read_bytes())
