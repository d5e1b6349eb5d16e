"""Runs a config in child processes that are stopped at one change to the file system after another.

    python -m tests.pipeline.interrupted FOLDER kill|full

For n = 1, 2, ..., FOLDER is copied to FOLDER-n, and a child runs `job.yaml` there. Its n-th change is
its last (SIGKILL), or fails like every write after it (a full disk). This ends when a child finishes.
"""

import errno
import itertools
import os
import shutil
import signal
import sys

import reachline
from reachline.pipeline.output import moves

WRITES = ("open", "os.mkdir")
CHANGES = (*WRITES, "os.rename", "os.remove", "os.rmdir", "exchange")


def run_child(folder, last, how):
    count = 0

    def watch(event, arguments):
        nonlocal count
        is_change = event in CHANGES and (
            event != "open" or (arguments[2] & os.O_CREAT and folder in str(arguments[0]))
        )
        if is_change and (how == "kill" or event in WRITES) and (count := count + 1) >= last:
            if how == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    exchange = moves.exchange
    moves.exchange = lambda *paths: sys.audit("exchange") or exchange(*paths)
    sys.addaudithook(watch)
    try:
        reachline.run(f"{folder}/job.yaml")
    except reachline.ReachlineError as error:
        os._exit(1 if "No space left" in str(error) else 99)
    os._exit(0 if count < last else 1)


def main(folder, how):
    shutil.copytree(folder, f"{folder}-warm")
    reachline.run(f"{folder}-warm/job.yaml")  # so that the children need not import and load anything
    for last in itertools.count(1):
        shutil.copytree(folder, f"{folder}-{last}")
        if not (child := os.fork()):
            try:
                run_child(f"{folder}-{last}", last, how)
            finally:
                os._exit(99)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, 1, -signal.SIGKILL), f"child {last} ended with {status}"
        if status == 0:
            print(last)
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
