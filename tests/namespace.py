"""Running a test in a network namespace that has only loopback, and every port free."""

import functools
import os
import subprocess
import sys

from tests.support import unavailable
from tests.system.servers import program

_INSIDE = "TWIN_TEST_IN_NAMESPACE"


def in_own_network(test):
    """The test must take `request`, and ask it for any fixture that starts a server."""

    @functools.wraps(test)
    def run(request, **fixtures):
        if _INSIDE in os.environ:
            test(request, **fixtures)
            return
        unshare = [program("unshare"), "-n"]
        if subprocess.run([*unshare, "true"], capture_output=True).returncode:
            unavailable("it takes root to make a network namespace")
        again = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            request.node.nodeid,
        ]
        done = subprocess.run(
            [*unshare, "sh", "-c", '"$0" link set lo up && exec "$@"', program("ip"), *again],
            env=os.environ | {_INSIDE: "1"},
            cwd=request.config.rootpath,
            capture_output=True,
            text=True,
        )
        if "1 skipped" in done.stdout:
            unavailable(done.stdout)
        assert "1 passed" in done.stdout, done.stdout + done.stderr

    return run
