"""What `meson install` gives. tests/package/check.py tries the Debian package, under a real systemd."""

import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from testnet import Network, NetworkError, Router, wait_for, wait_for_ping
from testnet.hosts import run
from testnet.nodes import BUILD, PROJECT, XYLEM

UNIT = (PROJECT / "deploy/systemd/xylem.service.in").read_text()
GRANTED = " ".join(re.findall(r"^CapabilityBoundingSet=(.*)$", UNIT, re.MULTILINE)).split()

# The router refuses to start without some capabilities. To see whether it is right, this hides the lack from it.
CLAIM_ALL_CAPABILITIES = """
#include <dlfcn.h>
#include <string.h>
#include <sys/syscall.h>
long syscall(long number, long a, long b, long c, long d, long e, long f) {
    long result = ((long (*)(long, ...))dlsym(RTLD_NEXT, "syscall"))(number, a, b, c, d, e, f);
    if (number == SYS_capget && result == 0) memset((void*)b, 0xff, 24);
    return result;
}
"""

# What goes wrong without each.
SYMPTOMS = {
    "CAP_NET_ADMIN": "cannot make the interface xylem0",
    "CAP_NET_RAW": "AF_XDP failed on eth1 .*cannot open a receive queue",
    "CAP_IPC_LOCK": "AF_XDP failed on eth1 .*cannot open a receive queue",
    "CAP_SYS_ADMIN": "XDP program on eth1|AF_XDP failed on eth1",
    "CAP_NET_BIND_SERVICE": r"cannot listen on \[::\]:443",
    "CAP_SETUID": "cannot become user",
    "CAP_SETGID": "cannot become user",
    "CAP_CHOWN": "cannot hand over",
    "CAP_DAC_READ_SEARCH": "cannot hand over",
}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory: pytest.TempPathFactory) -> Path:
    root = tmp_path_factory.mktemp("installed")
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", root)
    return next(root.glob("**/bin/xylem")).parents[1]


def commands(*words: str) -> list[str]:
    return re.findall(r"^  ([a-z]\S*)", run(XYLEM, *words, "--help").stdout.partition("Subcommands:")[2], re.MULTILINE)


def options(*words: str) -> list[str]:
    return re.findall(r"^  (?:-\w,)?(--[a-z-]+)", run(XYLEM, *words, "--help").stdout, re.MULTILINE)


def man(prefix: Path, page: str) -> str:
    shown = run("env", "MANWIDTH=80", "man", "--warnings", "--manpath", prefix / "share/man", page)
    assert shown.stderr == ""
    return shown.stdout


def test_the_data_is_installed_whole(prefix: Path) -> None:
    data = prefix / "share/xylem"
    for folder in ("profiles", "prometheus", "grafana"):
        run("diff", "--recursive", PROJECT / "deploy" / folder, data / folder)
    assert (data / "xylem.schema.json").read_text() == run(XYLEM, "schema").stdout
    assert [path.name for path in (prefix / "bin").iterdir()] == ["xylem"]


def test_the_package_declares_the_libraries_that_run_installs() -> None:
    listed = run("bash", "-c", 'source "$0"; echo "${product_packages[@]}"', PROJECT / "deploy/dependencies.sh").stdout
    declared = re.findall(r"^ ([a-z0-9-]+-dev)\b", (PROJECT / "deploy/debian/control").read_text(), re.MULTILINE)
    assert declared == sorted(name for name in listed.split() if name.endswith("-dev"))


def test_every_command_and_option_is_in_a_man_page(prefix: Path) -> None:
    overview = man(prefix, "xylem")
    assert {"run", "doctor", "peers"} < set(commands())
    for command in commands():
        assert f"xylem-{command}(8)" in overview
        page = man(prefix, f"xylem-{command}")
        for words in [[command], *([command, inner] for inner in commands(command))]:
            assert " ".join(["xylem", *words]) in page
            assert [option for option in options(*words) if option not in page] == []


def test_every_key_is_in_the_man_page_of_the_config_once(prefix: Path, tmp_path: Path) -> None:
    (tmp_path / "empty.yaml").touch()
    keys = json.loads(run(XYLEM, "check", "--json", "--origins", "-c", tmp_path / "empty.yaml").stdout)
    page = man(prefix, "xylem.yaml")
    terms = re.findall(r"^ {7}(\S+)", page.partition("\nKEYS\n")[2], re.MULTILINE)
    assert len(terms) == len(set(terms))
    assert {*keys, "peers[].rate", "reticulum.interfaces[].frequency"} <= set(terms)
    assert "](" not in page


def complete_in_bash(prefix: Path, line: str) -> list[str]:
    script = """source "$1"; COMP_WORDS=("${@:2}"); COMP_CWORD=$(($# - 2))
        _xylem xylem "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}" """
    file = prefix / "share/bash-completion/completions/xylem"
    return run("bash", "-c", script, "-", file, *line.split(" ")).stdout.split()


def complete_in_fish(prefix: Path, line: str) -> list[str]:
    file = prefix / "share/fish/vendor_completions.d/xylem.fish"
    offered = run("fish", "--no-config", "-c", "source $argv[1]; complete -C $argv[2]", file, line).stdout
    return [row.partition("\t")[0] for row in offered.splitlines()]


def complete_in_zsh(prefix: Path, line: str) -> list[str]:
    """zsh completes only on a terminal, so this types the line and a tab, and has the shell echo the result."""
    script = """zmodload zsh/zpty; zpty shell zsh -fi
        zpty -w shell "fpath+=($1); autoload compinit; compinit -uD; xylem() { print -r got:\\${@[-1]}:end }"
        zpty -w shell "$2"$'\\t'; zpty -w shell exit; zpty -r shell"""
    typed = run("zsh", "-fc", script, "-", prefix / "share/zsh/site-functions", line).stdout
    return re.findall(r"got:([^$\s]*):end", typed)


@pytest.mark.parametrize("shell", ["bash", "fish", "zsh"])
def test_the_shell_completes_commands_options_and_values(prefix: Path, shell: str) -> None:
    complete = {"bash": complete_in_bash, "fish": complete_in_fish, "zsh": complete_in_zsh}[shell]
    for line, word in {
        "xylem doc": "doctor",
        "xylem -c some.yaml peers red": "redial",
        "xylem routes add --li": "--lifetime",
        "xylem init --profile ba": "backbone",
        "xylem init --port l": "lo",
        f"xylem status -c {PROJECT}/LICEN": f"{PROJECT}/LICENSE",
        f"xylem import {PROJECT}/LICEN": f"{PROJECT}/LICENSE",
    }.items():
        assert complete(prefix, line) == [word], line
    assert "--lifetime" not in complete(prefix, "xylem routes del --li")


def test_systemd_accepts_the_unit(prefix: Path, tmp_path: Path) -> None:
    unit = (prefix / "lib/systemd/system/xylem.service").read_text()
    (tmp_path / "xylem.service").write_text(re.sub(r"=/\S*/bin/xylem ", f"={prefix}/bin/xylem ", unit))
    verified = run("env", f"MANPATH={prefix}/share/man", "systemd-analyze", "verify", tmp_path / "xylem.service")
    assert "xylem" not in verified.stdout + verified.stderr  # A misspelt key is only a warning.


def confined_router(network: Network, prefix: Path, capabilities: list[str]) -> Router:
    """The installed router, with a config that calls for every capability, and systemd's limit on locked memory."""
    router = network.router("confined", listen=["tcp://[::]:443", "rns://"])
    network.peer(router, network.router("other"))
    kept = ",".join(["-all", *(f"+{name.removeprefix('CAP_').lower()}" for name in capabilities)])
    router.wrapper = ["prlimit", f"--memlock={8 << 20}", "setpriv", "--no-new-privs", f"--bounding-set={kept}"]
    router.command = lambda: [prefix / "bin/xylem", "run", "-c", router.config_file]
    return router


def claim_all_capabilities(router: Router) -> None:
    library = router.directory / "claim.so"
    run("cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-", stdin=CLAIM_ALL_CAPABILITIES)
    router.wrapper += ["env", f"LD_PRELOAD={library}"]


def effective_capabilities(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().partition("CapEff:")[2].split()[0], 16)


def test_the_capabilities_of_the_unit_are_enough(network: Network, prefix: Path) -> None:
    router = confined_router(network, prefix, GRANTED)
    for _ in range(2):  # The second start finds saved/ in other hands.
        network.start()
        wait_for_ping(router, network.nodes[1])
        assert [effective_capabilities(pid).bit_count() for pid in router.pids()] == [len(GRANTED), 0, 0]
        assert {Path(f"/proc/{pid}/exe").readlink().parent for pid in router.pids()[1:]} == {prefix / "libexec/xylem"}
        assert router.stop() == 0
    assert not re.search("warning|error|cannot", router.log.read_text())
    assert "xdp" not in router.ip("link show eth1")


@pytest.mark.parametrize("capability", [name for name in GRANTED if name != "CAP_KILL"])
def test_each_capability_of_the_unit_is_needed(network: Network, prefix: Path, capability: str) -> None:
    router = confined_router(network, prefix, [name for name in GRANTED if name != capability])
    claim_all_capabilities(router)
    try:
        for _ in range(2):
            router.start()
            router.stop()
    except NetworkError:
        router.process = None
    assert re.search(SYMPTOMS[capability], router.log.read_text())


def test_without_cap_kill_the_planes_cannot_be_stopped(network: Network, prefix: Path) -> None:
    router = confined_router(network, prefix, [name for name in GRANTED if name != "CAP_KILL"])
    claim_all_capabilities(router)
    router.start()
    planes = router.pids()[1:]
    supervisor, router.process = router.process, None
    supervisor.terminate()
    with pytest.raises(subprocess.TimeoutExpired):
        supervisor.wait(5)  # It turns to SIGKILL after 3 s.
    for pid in planes:
        os.kill(pid, signal.SIGKILL)
    wait_for("the supervisor to end", lambda: supervisor.poll() is not None)
