"""What a router keeps, on disk and in memory."""

import contextlib
import hashlib
import os
import re
import time
from pathlib import Path

import rns_net
from observe import process_status
from rns_net import HUB, rns_router
from testnet import wait_for
from testnet.stock_wire import varint


def test_a_full_disk_and_a_corrupt_file_cost_a_warning(network):
    router = rns_router(network, "router", HUB)
    router.write_files()
    state = router.key_file.parent
    (state / "saved").mkdir()
    (state / "saved/reticulum-paths").write_bytes(os.urandom(100))
    router.launch()
    identity = rns_net.status(router)["identity"]
    router.stop()
    assert "reticulum-paths in state_dir is damaged" in router.log.read_text()

    # The mount is in the router's own mount namespace.
    copy = router.directory / "copy"
    fill = f"cp -a {state} {copy}; mount -t tmpfs -o size=64k full {state}; cp -a {copy}/. {state}"
    router.wrapper = ["sh", "-c", f'{fill}; cat /dev/zero >{state}/filler 2>/dev/null; exec "$@"', "sh"]
    router.launch()
    assert (router.status()["key"], rns_net.status(router)["identity"]) == (router.key, identity)
    assert router.stop() == 0
    assert "cannot write saved/reticulum-paths in state_dir: No space left" in router.log.read_text()


def test_announces_stay_ahead_of_those_from_a_clock_that_was_wrong(network):
    router = rns_router(network, "router", HUB)
    router.start()
    destination = bytes.fromhex(rns_net.status(router)["probe_responder"])
    file = router.key_file.parent / "saved/reticulum-dates"
    wait_for("its first announce", file.exists)
    router.stop()

    def saved(date):
        content = b"\x01" + destination + varint(len(varint(date))) + varint(date)
        return content + hashlib.blake2b(content, digest_size=16).digest()

    next_year = int(time.time()) + 365 * 86400
    file.write_bytes(saved(next_year))
    router.launch()
    wait_for("a later announce", lambda: file.read_bytes() == saved(next_year + 61))


def heap_holds(pid, secret):
    """In any private memory that no file backs."""
    with Path(f"/proc/{pid}/mem").open("rb") as memory:
        for start, end in re.findall(r"^(\w+)-(\w+) rw-p \S+ 00:00 0", Path(f"/proc/{pid}/maps").read_text(), re.M):
            with contextlib.suppress(OSError):
                memory.seek(int(start, 16))
                if secret in memory.read(int(end, 16) - int(start, 16)):
                    return True
    return False


def test_a_secret_that_is_no_longer_used_leaves_no_copy_and_no_process_can_dump_core(network):
    router = network.router("router")
    router.start()
    secret = os.urandom(32).hex()
    control = router.status()["pids"]["control"]
    router.dial(f"tcp://192.0.2.1:9001?password={secret}")
    router.reload()
    assert heap_holds(control, secret.encode())
    router.config["peers"] = []
    router.reload()
    assert not heap_holds(control, secret.encode())
    for pid in router.pids():
        assert re.search(r"Max core file size +0 +0", Path(f"/proc/{pid}/limits").read_text())
    assert process_status(f"/proc/{control}")["Uid"].split()[0] != "0"
