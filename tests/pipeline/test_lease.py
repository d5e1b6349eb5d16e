"""A seeded model of two runs that contend for one lease. Each call to the store may be delayed, and may fail."""

import itertools
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

import reachline
from reachline.pipeline.output.lease import LEASE_SECONDS, MARGIN_SECONDS, SETTLE_SECONDS, Lease, Seen

BEFORE_AND_AFTER = 2
CALLS = 14  # more than a run makes when nothing fails


class World:
    """Runs are threads, of which only the one with the earliest appointment moves. Time is a number."""

    def __init__(self, is_atomic, start):
        self.is_atomic, self.holder, self.version, self.now = is_atomic, start, 0, 0.0
        self.due, self.turn, self.broken = {}, threading.Condition(), []

    def wait(self, name, seconds):
        with self.turn:
            self.due[name] = self.now + seconds
            self.turn.notify_all()
            assert self.turn.wait_for(lambda: min(self.due, key=self.due.get) == name, timeout=30)
            self.now = self.due[name]

    def play(self, *runs):
        self.due = {run.name: number * 1e-6 for number, run in enumerate(runs)}
        with ThreadPoolExecutor(len(runs)) as pool:
            return list(pool.map(lambda run: run.live(), runs))


class Run:
    """Its own view of the store and the clock. `faults` has a delay, and whether to fail, by half of a call."""

    def __init__(self, world, name, faults, starts_at=0.0):
        self.world, self.name, self.faults, self.starts_at, self.halves = world, name, faults, starts_at, 0
        self.lease = Lease(self, {"id": name}, lambda rival: reachline.OutputLocked(rival.get("id")), clock=self)

    def time(self):
        return self.world.now

    def sleep(self, seconds):
        self.world.wait(self.name, seconds)

    def half(self):
        delay, fails = self.faults.get(self.halves, (0.01, False))
        self.halves += 1
        self.sleep(delay)
        if fails:
            raise OSError("500")

    def is_atomic(self, seen):
        return self.world.is_atomic

    def read(self):
        self.half()
        seen = Seen(self.world.holder, self.world.version)
        self.half()
        return seen

    def write(self, seen, holder):
        world = self.world
        self.half()
        is_unchanged = world.version == seen.version if seen.holder else world.holder is None
        if world.is_atomic and not is_unchanged:
            raise FileExistsError("412")
        if world.holder and world.holder["id"] != self.name and world.holder["expires"] > world.now and world.is_atomic:
            world.broken.append(f"{self.name} replaced a live lease")
        world.holder, world.version = holder, world.version + 1
        self.half()

    def delete(self, seen):
        self.write(seen, None)

    def live(self):
        with self.world.turn:
            self.world.turn.wait_for(lambda: min(self.world.due, key=self.world.due.get) == self.name)
        try:
            self.sleep(self.starts_at)
            for renew in (False, True, False):
                self.lease.confirm(renew)
                self.work()
            return "done"
        except reachline.OutputLocked as refusal:
            assert str(refusal) != self.name, "it is locked out by its own lease"
            version = self.world.version
            with pytest.raises(reachline.OutputLocked):
                self.lease.confirm(renew=True)
            assert self.world.version == version
            return "locked"
        finally:
            self.lease.release()
            with self.world.turn:
                del self.world.due[self.name]
                self.world.turn.notify_all()

    def work(self):
        """For as long as `confirm` promises, nobody else has the lease."""
        for _ in range(3):
            if (self.world.holder or {}).get("id") != self.name:
                self.world.broken.append(f"{self.name} works without the lease")
            self.sleep(MARGIN_SECONDS / 3)


STARTS = [None, {"id": "dead", "expires": -1.0}]


@pytest.mark.parametrize("is_atomic", [True, False])
@pytest.mark.parametrize("start", STARTS)
def test_a_run_by_itself_outlives_a_failure_or_a_pause_at_any_call(is_atomic, start):
    for half in range(BEFORE_AND_AFTER * CALLS):
        for fault in ((0.01, True), (2 * LEASE_SECONDS, False), (2 * LEASE_SECONDS, True)):
            world = World(is_atomic, start)
            assert (world.play(Run(world, "a", {half: fault})), world.broken) == (["done"], []), (half, fault)
            assert world.holder is None or (not is_atomic and fault[0] > 1), (half, fault)


def longest_pause(is_atomic):
    """Without conditions, the protocol holds only while a read and the write after it land within the settling time."""
    return 2 * LEASE_SECONDS if is_atomic else SETTLE_SECONDS / 5


@pytest.mark.parametrize("is_atomic", [True, False])
@pytest.mark.parametrize("start", STARTS)
def test_two_runs_never_work_at_once_whichever_call_pauses_or_fails(is_atomic, start):
    outcomes, pause = Counter(), longest_pause(is_atomic)
    for half, fails, later in itertools.product(range(BEFORE_AND_AFTER * CALLS), (False, True), (0, 0.1, 25, 95, 130)):
        world = World(is_atomic, start)
        outcomes[tuple(world.play(Run(world, "a", {half: (pause, fails)}), Run(world, "b", {}, later)))] += 1
        assert world.broken == [], (half, fails, later)
    assert set(outcomes) == {("done", "done"), ("done", "locked"), ("locked", "done")}


@pytest.mark.parametrize("is_atomic", [True, False])
def test_two_runs_never_work_at_once_under_several_faults(is_atomic):
    for seed in range(300):
        choose = random.Random(seed)
        world = World(is_atomic, choose.choice(STARTS))

        def faults(choose=choose):
            halves = choose.sample(range(BEFORE_AND_AFTER * CALLS), 2)
            return {half: (choose.random() * longest_pause(is_atomic), choose.random() < 0.5) for half in halves}

        outcomes = world.play(Run(world, "a", faults()), Run(world, "b", faults(), choose.choice([0, 0.2, 40, 80])))
        assert (world.broken, "done" in outcomes) == ([], True), seed


def test_the_model_notices_a_store_that_ignores_conditions(monkeypatch):
    monkeypatch.setattr(Run, "is_atomic", lambda run, seen: True)
    world = World(False, None)
    world.play(Run(world, "a", {2: (1, False)}), Run(world, "b", {}))
    assert world.broken
