"""Running a user's simulator in its own process group, so that it can be killed if it hangs."""

import contextlib
import json
import os
import selectors
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_LOADING = 60.0  # seconds that importing a function may take


class SolverError(Exception):
    """The simulator could not be started, failed, or took too long."""


class SolverClosedError(Exception):
    """The simulator was stopped by `close`, so the run does not count as a failure."""


class Solver:
    """A simulator in a child process. One thread calls it, and any thread may close it.

    `target` is "module:function" or a command's arguments. It runs in `folder`, and each call may
    take `timeout` seconds.
    """

    def __init__(self, target: str | Sequence[str], folder: Path, timeout: float) -> None:
        self._target, self._folder, self._timeout = target, folder, timeout
        self._host: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._mutex = threading.Lock()

    def start(self) -> None:
        """Import the function or find the program, without running it."""
        with self._mutex:
            if self._closed:
                raise SolverClosedError
            if self._host is not None:
                return
            self._host = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("solver_host.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        self._ask({"target": self._target, "folder": str(self._folder)}, _LOADING)

    def call(self, inputs: Mapping[str, float]) -> Any:
        """Run the simulator once and return its result, or raise a SolverError."""
        self.start()
        return self._ask(inputs, self._timeout)

    def stop(self) -> None:
        """End the process and all that it started. The next call starts another."""
        host = self._kill()
        if host is not None:
            self._host = None
            with contextlib.suppress(OSError), host:
                pass  # closes the pipes, and waits

    def close(self) -> None:
        """Kill the process for good. A running call and any later one raise SolverClosedError."""
        self._closed = True
        self._kill()

    def _kill(self) -> subprocess.Popen[bytes] | None:
        with self._mutex:
            if self._host is not None and self._host.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(self._host.pid, signal.SIGKILL)
            return self._host

    def _ask(self, request: Mapping[str, Any], timeout: float) -> Any:
        host = self._host
        assert host is not None
        assert host.stdin is not None
        assert host.stdout is not None
        with contextlib.suppress(BrokenPipeError):
            host.stdin.write(json.dumps(request).encode() + b"\n")
            host.stdin.flush()
        with selectors.PollSelector() as selector:
            selector.register(host.stdout, selectors.EVENT_READ)
            line = host.stdout.readline() if selector.select(timeout) else None
        if line is None:
            reply = {"error": f"gave no answer within {timeout:g} s"}
        else:
            reply = json.loads(line) if line.endswith(b"\n") else {"error": "crashed"}
        if "error" not in reply:
            return reply["result"]
        self.stop()
        raise SolverClosedError if self._closed else SolverError(reply["error"])
