"""Real processes, made to misbehave."""

import json
import sys

import psutil
import pytest

from tests.support import eventually
from twin.common.errors import UserError
from twin.surrogates.runs import RunFile
from twin.surrogates.simulator import BudgetError, Simulator, SimulatorError, SimulatorSettings


@pytest.fixture
def simulator(tmp_path):
    made = []

    def make(body=None, **settings):
        if body:
            (tmp_path / "model.py").write_text(
                f"import os, sys, time\ndef solve(a, b):\n    {body}\n"
            )
            settings["function"] = settings.get("function", "model:solve")
        settings = SimulatorSettings(folder=tmp_path, **settings)
        made.append(Simulator(settings, ["a", "b"], None, RunFile(tmp_path / "runs.jsonl")))
        return made[-1]

    yield make
    for each in made:
        each.solver.stop()


@pytest.mark.parametrize("function", ["model:solve", "model.py:solve"])
def test_a_function_may_print_and_read_as_it_likes(simulator, function):
    body = "print('meshing'); sys.stdin.read(); return {'life': a * b, 'peak': 3, 'solver': 'x'}"
    assert simulator(body, function=function).run([2, 5]) == ((2, 5), 10, {"life": 10, "peak": 3})


def test_a_command_gets_arguments_and_never_a_shell(simulator, tmp_path):
    script = "import json, sys; json.dump([sys.argv[1:], json.load(sys.stdin)], open('seen', 'w'))"
    script += "; print('meshing'); print(42)"
    command = [sys.executable, "-c", script, "--a={a}", "{b}; touch $(x) {c}"]
    assert simulator(command=command).run([0.1, 2]).life == 42
    seen = json.loads((tmp_path / "seen").read_text())
    assert seen == [["--a=0.1", "2.0; touch $(x) {c}"], {"a": 0.1, "b": 2}]
    with pytest.raises(ValueError, match="no shell is used"):
        SimulatorSettings(command="solve {a}")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("raise RuntimeError('no licence')", "raised RuntimeError.'no licence'"),
        ("sys.exit(3)", "raised SystemExit"),
        ("os.abort()", "crashed"),
        ("return float('nan')", "returned nonsense: nan"),
        ("return -5", "a life must be a positive number of cycles, not -5"),
        ("return True", "returned nonsense: True"),
        ("return 'diverged'", "returned nonsense: 'diverged'"),
        ("return {'stress': 5}", "there is no 'life'"),
        ("return object()", "raised TypeError"),
    ],
)
def test_a_failure_is_named_and_the_next_call_starts_afresh(simulator, body, cause):
    model = simulator(f"if a > 0: return 7\n    {body}")
    with pytest.raises(SimulatorError, match=f"at a = 0, b = 1, the simulator .*{cause}"):
        model.run([0, 1])
    assert (model.run([1, 1]).life, model.calls) == (7, 2)


def test_a_failed_command_gives_its_last_words(simulator):
    with pytest.raises(SimulatorError, match="exited with status 1: singular matrix"):
        simulator(command=[sys.executable, "-c", "exit('singular matrix')"]).run([0, 0])


def test_one_that_hangs_is_ended_with_all_that_it_started(simulator, tmp_path):
    command = ["sh", "-c", "sleep 600 & echo $! > child; wait"]
    with pytest.raises(SimulatorError, match=r"no answer within 0\.5 s"):
        simulator(command=command, timeout=0.5).run([0, 0])

    def gone():
        try:
            return psutil.Process(int((tmp_path / "child").read_text())).status() == "zombie"
        except psutil.NoSuchProcess:
            return True

    eventually(gone, timeout=10)


def test_no_run_is_paid_for_twice_and_the_budget_outlasts_a_restart(simulator, tmp_path):
    body = "open('calls', 'a').write('x'); return a"
    simulator(body, budget=2).run([1, 0])
    with (tmp_path / "runs.jsonl").open("a") as log:
        log.write('\n{"version": 1, "simul')  # a crash in the middle of a line
    assert [simulator(body, budget=2).run([a, 0]).life for a in (1, 2, 1, 2)] == [1, 2, 1, 2]
    assert (tmp_path / "calls").read_text() == "xx"
    with pytest.raises(BudgetError, match="budget of 2 calls is spent"):
        simulator(body, budget=2).run([3, 0])
    assert simulator(body, budget=2, revision="finer mesh").runs == []


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"command": ["no-such-solver"]}, "no program 'no-such-solver'"),
        ({"function": "no_such_module:solve"}, "No module named"),
        ({"function": "math:solve"}, "math has no function 'solve'"),
    ],
)
def test_checking_finds_what_is_not_there(settings, cause):
    with pytest.raises(UserError, match=cause):
        SimulatorSettings(**settings).check()
