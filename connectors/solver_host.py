"""The process that runs a user's simulator for `Solver`. Requests and replies are lines of JSON.

It imports only the standard library. When its parent is gone, it kills its whole process group.
"""

import importlib
import json
import os
import queue
import re
import runpy
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import IO, Any

_TAIL = 65_536  # bytes of a command's output that are read


class CommandError(Exception):
    """The simulator cannot be found, or its command failed."""


def load(target: str | list[str], folder: str) -> Callable[..., Any]:
    """Change to `folder`, and return a function that runs the simulator that `target` names."""
    os.chdir(folder)
    if isinstance(target, list):
        if shutil.which(target[0]) is None:
            raise CommandError(f"is not there: no program {target[0]!r} can be run from {folder}")
        return partial(run_command, target)
    sys.path.insert(0, folder)
    source, _, name = target.rpartition(":")
    names = (
        runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    )
    function: Callable[..., Any] | None = names.get(name)
    if not callable(function):
        raise CommandError(f"is not there: {source} has no function {name!r}")
    return function


def run_command(arguments: list[str], /, **inputs: float) -> Any:
    """Run a command, and return the last line of its output, parsed as JSON if possible.

    The inputs replace each {name} in the arguments, and are also sent as JSON on standard input.
    """

    def fill(match: re.Match[str]) -> str:
        return repr(inputs[match[1]]) if match[1] in inputs else match[0]

    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        filled = [re.sub(r"\{([^{}]+)\}", fill, argument) for argument in arguments]
        done = subprocess.run(
            filled, input=json.dumps(inputs).encode(), stdout=output, stderr=errors
        )
        result, complaint = last_line(output), last_line(errors)
    if done.returncode:
        raise CommandError(f"exited with status {done.returncode}: {complaint or result:.300}")
    try:
        return json.loads(result)
    except ValueError:
        return result


def last_line(file: IO[bytes]) -> str:
    """Return the last line of the file that is not blank."""
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL, 0))
    return file.read().decode(errors="replace").strip().rpartition("\n")[2].strip()


def listen(lines: Iterable[str], requests: "queue.Queue[Any]") -> None:
    """Queue the parent's requests. When its pipe closes, kill this process group."""
    for line in lines:
        requests.put(json.loads(line))
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    """Load the simulator that the first request names, and run it for each later request."""
    # Move the pipes to other descriptors, so that the simulator's own input and output cannot
    # disturb them.
    lines, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    for descriptor in 0, 1:
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=listen, args=(lines, requests), daemon=True).start()

    function = None
    while True:
        request, result = requests.get(), None
        try:
            if function is None:
                function = load(**request)
            else:
                result = function(**request)
            reply = json.dumps({"result": result}, default=float)
        except CommandError as error:
            reply = json.dumps({"error": str(error)})
        except (Exception, SystemExit) as error:
            reply = json.dumps({"error": f"raised {error!r:.300}"})
        print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
