import pytest

from builds import NEW, OLD
from network.conftest import (  # noqa: F401
    network,
    pytest_collection_modifyitems,
    pytest_runtest_makereport,
    rack,
    share_of_the_cores,
)


def pytest_sessionstart():
    if not OLD.exists():
        raise pytest.UsageError(f"{OLD} is missing; ./run compat builds it")


@pytest.fixture(params=[(OLD, NEW), (NEW, OLD)], ids=["old_dials", "new_dials"])
def mixed(request, network):  # noqa: F811
    """A dialer and a listener, one of each build. They are not connected yet."""
    dialer, listener = network.router("dialer"), network.router("listener")
    dialer.program, listener.program = request.param
    return dialer, listener
