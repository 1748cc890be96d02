"""No JSON field or metric of the last release has gone. Each build runs the same network, and is asked the same."""

import json
import re
import shutil
import socket
from collections import defaultdict

import pytest

import rns_net
from builds import NEW, OLD, RELEASE_SOURCE
from manual.commands import read_command
from rns_net import HUB, rns_router
from testnet import Flow, ping, wait_for, wait_for_ping
from testnet.nodes import PORT, ask
from testnet.radio import Air, RNode
from testnet.sites import add_segment, join, site_prefixes, vias

pytestmark = pytest.mark.paced

NOBODY = "tcp://127.0.0.1:1"
PREFIX = "10.9.0.0/16"
# Their items have no fields, so they may be empty.
PLAIN_LISTS = r"\.(coords|path|problems|warnings|allowed_keys|cores|seeds|group\.members)(\.value)?$"
JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean", int: "number", float: "number"}


@pytest.fixture
def ask_each_build(network, rack):
    """Gives what `questions(near, far)` returns under the release, and then under this tree."""
    air = Air(rack)
    near, far = (
        rns_router(network, name, HUB, rns_net.radio(RNode(air), 5, 500_000) | {"airtime_limit": 90})
        for name in ("near", "far")
    )
    route = network.peer(near, far)
    network.rank(far)
    near.shape("100 Mbit/s")
    near.dial(NOBODY)
    near.config["admin"] = {"listen": f"unix://{near.admin_socket}"}
    near.config["multicast"] = [{"interface": "^eth"}]
    near.config["routes"] = [{"prefix": "10.8.0.0/16", "via": far.key}]
    join(near, announce=site_prefixes(1))
    join(far, announce=site_prefixes(2))
    add_segment(near, far)

    def ask_build(program, questions):
        near.program = far.program = program
        network.start()
        fill_tables(near, far, route)
        answers = questions(near, far)
        for router in (near, far):
            router.stop()
            shutil.rmtree(router.key_file.parent)
        return answers

    return lambda questions: [ask_build(program, questions) for program in (OLD, NEW)]


def fill_tables(near, far, route):
    wait_for_ping(near, far)
    with far.socket(socket.AF_INET, socket.SOCK_DGRAM) as junk:
        junk.sendto(b"junk", (route.near.ipv4, PORT))
    wait_for("a drop", near.drops)
    for number, router in enumerate((near, far), 1):
        router.ip(f"address add 192.168.7.{number}/24 dev xy-blue")
        rns_net.wait_until_up(router)
    wait_for("the segment", lambda: ping(near, "192.168.7.2", timeout=0.5))
    wait_for("the routes", lambda: vias(near, site_prefixes(2)[0]))
    wait_for("a DHT contact", lambda: near.control("dht")["result"]["contacts"])
    wait_for("a round-trip time", lambda: near.lane_to(far)["rtt_ms"])
    near.cli("rns", "probe", rns_net.status(far)["probe_responder"])


def field_types(value, path, found):
    """Notes the JSON types at each path. All items of an array share a path."""
    found[path] |= set() if value is None else {JSON_TYPES[type(value)]}
    if isinstance(value, dict):
        for name, inner in value.items():
            field_types(inner, f"{path}.{name}", found)
    elif isinstance(value, list):
        for inner in value:
            field_types(inner, f"{path}[]", found)
    return found


def assert_no_field_has_gone(old_answers, new_answers):
    old, new = (field_types(answers, "", defaultdict(set)) for answers in (old_answers, new_answers))
    empty = [path for path, types in old.items() if types == {"array"} and f"{path}[]" not in old]
    assert [path for path in empty if not re.search(PLAIN_LISTS, path)] == [], "these hide their items' fields"
    assert sorted(old.keys() - new.keys()) == []
    assert {path: (types, new[path]) for path, types in old.items() if types and new[path] != types} == {}


def change_config(router):
    """So that a reload has something to apply, and something that needs a restart."""
    router.config["log_level"] = "debug" if router.config.get("log_level") != "debug" else "info"
    router.config["name"] += "x"
    router.write_config()


def ask_commands(near, far):
    answers = {}
    scratch = near.directory / "scratch"
    scratch.mkdir()

    def call(command, *arguments, config=near.config_file):
        words = (*command.split(), *arguments, "--json", "-c", config)
        result = near.run(near.program, *words, check=command != "doctor")  # It fails if the machine has a fault.
        answers[command] = json.loads(result.stdout)

    def with_far_waiting(*arguments):
        log = scratch / f"{arguments[0]}.log"
        process = far.spawn(far.program, "rns", *arguments, "-c", far.config_file, log=log)
        return process, rns_net.wait_for_text(log, r"waiting at (\w{32})")[1]

    call("routes add", PREFIX, "--via", far.key, "--lifetime", "1h")
    for command in ("peers", "sessions", "tree", "dht", "routes", "topology", "macs", "rns status", "rns paths"):
        call(command)
    call("routes del", PREFIX)
    call("routes flush")
    for command in ("lookup", "trace"):
        call(command, far.address)
    call("ping", far.address, "-n", 1)
    with Flow(near, far):
        call("top", "--once", "--interval", "300ms")
        call("capture", scratch / "packets", "-n", 1)
    for command in ("peers add", "peers redial", "peers remove"):
        call(command, "tcp://127.0.0.1:2")

    call("rns probe", rns_net.status(far)["probe_responder"])
    file = rns_net.random_file(near, 100)
    receiver, address = with_far_waiting("receive", "--dir", scratch)
    call("rns send", file, address)
    receiver.wait(30)
    _, address = with_far_waiting("send", file)
    call("rns receive", file.name, address, "--dir", scratch)

    for command in ("doctor", "check", "check --origins", "rekey"):
        call(command)
    for command in ("init", "init --force", "init --print"):
        call(command, "--peer", NOBODY, "--port", near.config["ports"][0]["interface"], config=scratch / "first.yaml")
    call("keygen", "--state-dir", scratch / "generated")
    stock = {"PrivateKey": far.identity.seed.hex() + far.key, "Peers": [NOBODY], "Listen": [f"tcp://[::1]:{PORT}"]}
    (scratch / "yggdrasil.conf").write_text(json.dumps(stock))
    call("import", scratch / "yggdrasil.conf", "--state-dir", scratch / "imported")
    call("status")
    change_config(near)
    call("reload")
    near.kill("control")
    answers["status after a crash"] = near.status()["last_crash"]
    shutil.rmtree(scratch)
    return answers


def test_no_field_of_a_command_has_gone(ask_each_build):
    old, new = ask_each_build(ask_commands)
    commands = {command.line.removeprefix("xylem").strip() for command in read_command(OLD).walk()}
    assert commands - old.keys() == {"", "rns", "run", "schema"}
    assert_no_field_has_gone(old, new)


def ask_control_socket(near, far):
    answers = {}

    def call(command, variant="", **arguments):
        answers[command + variant] = result = near.control(command, **arguments)["result"]
        return result

    call("routes_add", prefixes=[PREFIX], via=far.key, lifetime_ms=3_600_000)
    for command in ("status", "peers", "sessions", "tree", "dht", "routes", "topology", "macs", "metrics"):
        call(command)
    call("routes_del", prefixes=[PREFIX])
    call("lookup", address=far.address)
    call("probe", key=far.key)
    call("probe", " for peers", key=far.key, ask="peers")
    call("probe", " for the next hop", key=far.key, ask="next_hop", toward=near.status()["coords"])
    capture = call("capture_start")["id"]
    for command in ("capture_read", "capture_stop"):
        call(command, id=capture)
    for command in ("peers_add", "peers_redial", "peers_remove"):
        call(command, uri="tcp://127.0.0.1:2")
    call("stock_path", path="auto")
    change_config(near)
    for command in ("rns_status", "rns_paths", "routes_flush", "rekey", "reload"):
        call(command)
    answers["a refusal"] = ask(near.run_dir / "control.sock", {"command": "lookup"})
    return answers


def test_no_field_on_the_control_socket_has_gone(ask_each_build):
    old, new = ask_each_build(ask_control_socket)
    # The socket does not list its commands, but the release's manual does.
    table = (RELEASE_SOURCE / "docs/cli.md").read_text().partition("| `command` | Other members |")[2].split("\n\n")[0]
    commands = {name for cell in re.findall(r"^\|(.*?)\|", table, re.M) for name in re.findall(r"`(\w+)`", cell)}
    assert "status" in commands
    assert commands - old.keys() == set()
    assert_no_field_has_gone(old, new)


def ask_admin_socket(near, far):
    def call(request):
        return ask(near.admin_socket, {"request": request, "arguments": {"key": far.key, "uri": "tcp://127.0.0.1:2"}})

    def peers_with_rates():
        near.control("rekey")  # The rates are the stream's, and are left out while it is idle.
        answer = call("getpeers")
        return answer if any({"rate_recvd", "rate_sent"} <= row.keys() for row in answer["response"]["peers"]) else None

    wait_for("multicast", lambda: call("getmulticastinterfaces")["response"]["multicast_interfaces"])
    answers = {row["command"]: call(row["command"]) for row in call("list")["response"]["list"]}
    assert [answer for answer in answers.values() if answer["status"] != "success"] == []
    answers["getpeers"] = wait_for("the peer's rates", peers_with_rates)
    return answers | {"a refusal": call("nonsense")}


def test_no_field_on_the_admin_socket_has_gone(ask_each_build):
    assert_no_field_has_gone(*ask_each_build(ask_admin_socket))


def metric_facts(near, _far):
    """Each metric's type, its labels, and their values, which alerts select by."""
    page = near.metrics_text()
    facts = {f"{name} is a {kind}" for name, kind in re.findall(r"^# TYPE (\w+) (\w+)$", page, re.M)}
    for name, labels in re.findall(r"^(\w+)(\{.*\})? \S+$", page, re.M):
        facts.add(name)
        for label, value in re.findall(r'(\w+)="([^"]*)"', labels):
            facts.add(f"{name}{{{label}}}" if label == "version" else f"{name}{{{label}={value}}}")
    return facts


def test_no_metric_or_label_has_gone(ask_each_build):
    old, new = ask_each_build(metric_facts)
    assert "xylem_drops_total{reason=lane_forged}" in old
    assert sorted(old - new) == []
