"""A router takes over a stock node's config, and with it its place in the network."""

import json
import re

import pytest

from testnet import Identity, wait_for_ping
from testnet.hosts import run
from testnet.nodes import YGGDRASIL


def generate_config(router, peers, *options):
    """What `yggdrasil -genconf` prints, with peers filled in and an admin socket in the test's directory."""
    text = run(YGGDRASIL, "-genconf", *options).stdout
    if options:
        text = text.replace('"Peers": []', f'"Peers": {json.dumps(peers)}')
        text = text.replace("{", f'{{"AdminListen": "unix://{router.admin_socket}",', 1)
    else:
        text = re.sub(r"^  Peers: \[\]", "\n".join(["  Peers: [", *peers, "  ]"]), text, flags=re.MULTILINE)
        text = text.replace("{", f"{{\n  AdminListen: unix://{router.admin_socket}", 1)
    return text


def import_config(router, path):
    return router.run(router.program, "import", path, "--state-dir", router.key_file.parent, check=False)


@pytest.mark.parametrize(
    ("options", "encoding"), [((), "utf-8"), (("-json",), "utf-8"), ((), "utf-16")], ids=["hjson", "json", "utf16"]
)
def test_an_imported_config_keeps_address_and_peers(network, options, encoding):
    router, open_peer, closed_peer = network.router("router"), network.stock("open"), network.stock("closed")
    closed_peer.listen("tls://[::]:9002?password=secret")
    peers = [
        network.connect(router, open_peer).uri(),
        f"tls://{network.connect(router, closed_peer).far.ipv4}:9002?password=secret",
    ]
    path = router.directory / "yggdrasil.conf"
    path.write_text(generate_config(router, peers, *options), encoding=encoding)
    address = run(YGGDRASIL, "-useconffile", path, "-address").stdout.strip()

    imported = import_config(router, path)
    assert imported.returncode == 0, imported.stderr
    router.config_file.write_text(f"{imported.stdout}\nrun_dir: {router.run_dir}\n")
    router.cli("check")
    router.identity = Identity.from_pem(router.key_file.read_text())
    for peer in (open_peer, closed_peer):
        peer.start()
    router.launch()
    assert router.status()["address"] == address
    assert router.status()["ports"] == ["auto"]
    for peer in (open_peer, closed_peer):
        network.wait_for_peering(router, peer)
        wait_for_ping(peer, router)
    assert router.yggdrasilctl("getSelf")["address"] == address


def test_an_import_does_not_replace_an_identity(network):
    router = network.router("router")
    router.write_files()
    path = router.directory / "yggdrasil.conf"
    path.write_text(generate_config(router, []))
    result = import_config(router, path)
    assert result.returncode != 0
    assert str(router.key_file) in result.stderr
    assert router.key_file.read_text() == router.identity.pem
