"""The demo shows traffic, and leaves nothing behind however it ends."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from observe import alive
from testnet.hosts import run
from testnet.nodes import PROJECT


@contextlib.contextmanager
def running_demo():
    """Yields the demo once its routers are up, and checks afterwards that they are gone."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            [sys.executable, PROJECT / "tests/demo.py"],
            env={**os.environ, "TMPDIR": scratch},
            stdout=subprocess.PIPE,
            text=True,
        ) as demo,
    ):
        try:
            Path(scratch).chmod(0o755)
            assert any("peers and lanes" in line for line in demo.stdout)
            [directory] = Path(scratch).iterdir()
            namespaces = list(Path("/run/netns").glob(f"{directory.name}-*"))
            pids = [pid for path in namespaces for pid in run("ip", "netns", "pids", path.name).stdout.split()]
            assert len(pids) >= 9
            yield demo
        finally:
            demo.terminate()
        assert not any(path.exists() for path in (directory, *namespaces))
        assert not any(map(alive, pids))


@pytest.mark.heavy
def test_the_demo_shows_a_ping_and_a_rate():
    with running_demo() as demo:
        output = demo.stdout.read()
        assert demo.wait() == 0
    assert "5 received" in output
    assert re.search(r"^[1-9][\d,]* Mbit/s", output, re.MULTILINE)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda number: number.name)
def test_an_interrupted_demo_cleans_up(number):
    with running_demo() as demo:
        demo.send_signal(number)
        assert demo.wait() == 130
