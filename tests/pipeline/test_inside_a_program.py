"""Reachline as a library, in a program that forks, pickles and is interrupted."""

import os
import pickle
import subprocess
import sys

import pytest

import reachline
from reachline.stages.shared.cpu.threads import Spares

FORKING = """
import gc, os, signal
import numpy as np
import reachline
from reachline.stages.shared.cpu.threads import using_threads

chain = {"source": np.arange(200_000), "target": np.arange(200_000) + 1}
with using_threads(2):
    run = reachline.index(chain, where="source >= 0")
    assert run.reaches_many(chain)["reachable"].to_numpy().all()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        assert run.reaches_many(chain)["reachable"].to_numpy().all()
        assert reachline.index(chain, where="source >= 5").ancestors(6) == [5, 6]
        del run
        gc.collect()
        os._exit(0)
assert os.waitpid(child, 0)[1] == 0
assert os.path.exists(run.output)
assert run.query(kind="count", sources=[199_999])["count"].to_pylist() == [2]
print(run.output)
"""


@pytest.mark.slow
def test_a_forked_child_has_threads_of_its_own_and_leaves_its_parents_tables(tmp_path):
    done = subprocess.run([sys.executable, "-c", FORKING], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / done.stdout.strip()).exists()


def test_a_forked_child_borrows_no_scratch_of_its_parents(monkeypatch):
    spares = Spares(object)
    with spares.borrow() as first:
        pass
    with spares.borrow() as again:
        assert again is first
    monkeypatch.setattr(os, "getpid", lambda: 0)
    with spares.borrow() as in_the_child:
        assert in_the_child is not first


def test_a_run_with_an_output_pickles_as_the_way_to_open_it(tmp_path):
    run = reachline.index([("a", "b"), ("b", "c")], output=tmp_path / "out")
    assert run.reaches("a", "c")
    assert len(pickled := pickle.dumps(run)) < 1000
    assert pickle.loads(pickled).path("a", "c") == ["a", "b", "c"]


def test_a_run_without_an_output_says_why_it_does_not_pickle():
    with pytest.raises(TypeError, match=r"give reachline\.index an output"):
        pickle.dumps(reachline.index([("a", "b")]))


@pytest.mark.parametrize("module", ["click", "pydantic"])
def test_ctrl_c_during_the_commands_imports_prints_no_traceback(module):
    script = f"""
import os, signal, sys
def interrupt(event, given):
    if event == "import" and given[0] == {module!r}:
        os.kill(os.getpid(), signal.SIGINT)
sys.addaudithook(interrupt)
from reachline.pipeline.cli import main
main()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "run", "job.yaml"], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (130, "error: stopped by SIGINT: the same command goes on from here\n")


ROUNDS = """
import gc
import numpy as np, psutil, reachline
reachline.index([(1, 2)]).query([(1, 2)])
before, numbers = psutil.Process().memory_info().rss, np.random.default_rng(0)
for _ in range(8):
    ends = numbers.integers(0, 300_000, (2, 1_500_000))
    run = reachline.index({"source": ends.min(0), "target": ends.max(0)})
    run.query({"source": ends[0, :100_000], "target": ends[1, -100_000:]})
    del run, ends
    gc.collect()
print((psutil.Process().memory_info().rss - before) // 10**6)
"""


@pytest.mark.slow
def test_the_memory_of_a_deleted_run_goes_back_to_the_system():
    assert int(subprocess.run([sys.executable, "-c", ROUNDS], capture_output=True, check=True).stdout) < 300


QUESTIONS = """
import gc, sys, tracemalloc
import reachline
run = reachline.index({"source": list("abca"), "target": list("bcdc"), "w": [1] * 4}, weight="w")

def traced_after(questions):
    for _ in range(questions):
        run.reaches("a", "d"), run.path("a", "d", weighted=True), run.descendants("a")
    gc.collect()
    sys._clear_type_cache()  # which fills, up to its bound, with the names that NumPy looks up
    return tracemalloc.get_traced_memory()[0]

traced_after(1)
tracemalloc.start()
before = traced_after(50)
print(traced_after(1000) - before)
"""


@pytest.mark.slow
def test_a_run_does_not_grow_with_the_questions_that_it_is_asked():
    """In a process of its own, where no other test's threads allocate. One pointer for each question would fail it."""
    grown = subprocess.run([sys.executable, "-c", QUESTIONS], capture_output=True, text=True, check=True).stdout
    assert int(grown) < 8_000
