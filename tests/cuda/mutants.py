"""`make mutants`: makes each atomic plain and drops each barrier of the CUDA files, one at a time, and runs the cases.

A mutant that survives must have a comment that starts with `Harmless`, on its line or alone on the one above.
"""

import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from reachline.stages.shared.rules.limits import cores
from tests.cuda import cases
from tests.cuda.ties import check_ties, with_many_ways_back
from tests.emulator import compiled, use_standins
from tests.emulator.device import DEVICE, RESTLESS
from tests.emulator.nvrtc import DoesNotCompile
from tests.project import PACKAGE, ROOT

_SECONDS = 240  # after which a mutant is taken to hang
_BROKEN = 3  # the status of a mutant that does not compile, or is in no kernel that ran
_GRAPHS = (
    cases.with_shared_children,
    cases.with_every_degree,
    cases.with_many_cycles,
    cases.with_one_way_only,
    with_many_ways_back,
)
_CASES = cases.CHECKS | {"tables": cases.check_crowded_tables, "ties": check_ties}
_PATHS = ["hops", "distances", "near distances", "negative distances"]
# For each atomic, such as `atomicAdd`, a `plain_atomicAdd` in which other threads may run between load and store.
# Some threads dawdle there.
_PLAIN_ATOMICS = """
#define PLAIN(name, parameters, changes, updated) \\
  template <class T, class U> __device__ T plain_##name parameters { \\
    const T old = *(volatile T*)at; \\
    for (int turns = threadIdx.x % 4 ? 0 : 100; turns; --turns) (void)*(volatile T*)at; \
    if (changes) *(volatile T*)at = (updated); \\
    return old; \\
  }
PLAIN(atomicAdd, (T* at, U value), true, old + value)
PLAIN(atomicMin, (T* at, U value), value < old, value)
PLAIN(atomicMax, (T* at, U value), value > old, value)
PLAIN(atomicOr, (T* at, U value), true, old | value)
PLAIN(atomicExch, (T* at, U value), true, value)
PLAIN(atomicCAS, (T* at, U expected, U value), old == expected, value)
"""
# The checks that launch each file's code.
_CHECKS = {
    "cycles": ["ties", "scc"],
    "decide": ["searches", "reach"],
    "reached": ["closure", "sums and common"],
    "greatest": ["folds"],
    "timed": ["times"],
    "walks": ["folds"],
    "paths": [*_PATHS, "ties"],
    "meet": ["tables", "ties", "hops", "searches"],
    "wolfpath": ["distances", "labels"],
    "common": ["hops", "closure", "scc"],
    "scan": ["hops", "layers"],
    "frontier": ["layers", "hops"],
}


def mutants():
    """Where each is, what it is, whether a comment excuses it, its checks, and the text before and after."""
    for file in sorted((PACKAGE / "stages").rglob("*.cu*")):
        text, name = file.read_text(), file.parent.name if file.suffix == ".cu" else file.stem
        body = text.rpartition('#include "')[2].partition("\n")[2]
        for found in re.finditer(r"atomic[A-Z]\w+(?=\()|__syncthreads\(\)|__syncthreads_or", body):
            plain = {"__syncthreads()": "(void)0", "__syncthreads_or": "bool"}.get(found[0], f"plain_{found[0]}")
            line = text.count("\n", 0, len(text) - len(body) + found.start())
            above, own = text.splitlines()[line - 1 : line + 1]
            is_excused = "// Harmless" in own or above.lstrip().startswith("// Harmless")
            place, wrong = (
                f"{file.relative_to(PACKAGE)}:{line + 1}",
                body[: found.start()] + plain + body[found.end() :],
            )
            yield place, found[0], is_excused, _CHECKS.get(name, [name]), body, wrong


def fate(right, wrong, checks):
    """In a process of its own, since a mutant may crash or hang."""
    command = [sys.executable, "-m", "tests.cuda.mutants", right, wrong, *checks]
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        return "killed"
    assert done.returncode != _BROKEN and "planted" in done.stdout, done.stderr
    return "killed" if done.returncode else "survived"


def _run_cases(right, wrong, *checks):
    def plant(code):
        if right in code:
            print("planted", flush=True)
        return _PLAIN_ATOMICS * ("plain_" in wrong) + code.replace(right, wrong)

    use_standins()
    DEVICE.schedule = RESTLESS
    compiled.rewrite = plant
    try:
        for bounds in ("cramped", "usual", "streamed"):
            for graph in _GRAPHS:
                for name in checks:
                    _CASES[name](partial(cases.on_gpu, bounds=bounds), graph())
    except DoesNotCompile as error:
        print(error, file=sys.stderr)
        sys.exit(_BROKEN)


def _try_all(only=""):
    def judge(mutant):
        place, what, is_excused, checks, right, wrong = mutant
        outcome = fate(right, wrong, checks)
        outcome = {"survived": "harmless", "killed": "harmful"}[outcome] if is_excused else outcome
        print(f"{outcome:9} {place} {what}", flush=True)
        return outcome

    with ThreadPoolExecutor(cores()) as pool:
        unchanged = pool.map(lambda check: fate("", "", [check]), _CASES)
        assert set(unchanged) == {"survived"}, "the cases fail with no mutant, so no kill would count"
        tally = Counter(pool.map(judge, (mutant for mutant in mutants() if re.search(only, mutant[0]))))
    print("{killed} killed, {harmless} harmless, {survived} survived with no reason given".format_map(tally))
    if tally["harmful"]:
        sys.exit(f"{tally['harmful']} that are called harmless fail: the comment is wrong, or the emulator")
    sys.exit(bool(tally["survived"]))


if __name__ == "__main__":
    (_run_cases if len(sys.argv) > 2 else _try_all)(*sys.argv[1:])
