"""The entry of the `reachline` command: it sets up the process, and turns errors and signals into exit statuses."""

import gc
import io
import os
import signal
import sys
import traceback

from reachline.stages.shared.rules.errors import ReachlineError


class Stopped(BaseException):
    """A signal asked the run to stop."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}: the same command goes on from here")
        self.exit_status = 128 + number


def _stop(number: int, _: object) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second one does not wait
    raise Stopped(number)


def main() -> None:
    """Sets up the process, and runs the command in it."""
    # NumPy's BLAS would start a spinning thread for each core, and nothing here multiplies matrices.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # Imports make some million objects that never become garbage.
    gc.set_threshold(200_000)
    # A thread that returns from a kernel would wait 5 ms for one that is importing.
    sys.setswitchinterval(0.0005)
    if isinstance(sys.stdout, io.TextIOWrapper):  # cron's locale may be ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    try:
        run_command(sys.argv[1:])
    except SystemExit as end:
        _end_without_the_gpu(end.code)
        raise
    finally:
        gc.freeze()


def _end_without_the_gpu(status: object) -> None:
    """If the job was done before the GPU was ready, Python's usual end would wait for the thread that readies it."""
    background = sys.modules.get("reachline.pipeline.gpu.background")
    if background and background.is_busy() and isinstance(status, int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def run_command(arguments: list[str]) -> None:
    """The one place where exceptions become exit statuses. The imports are inside, since a signal may meet them."""
    try:
        from reachline.pipeline.commands.group import cli

        cli(arguments, prog_name="reachline")
    except (ReachlineError, Stopped) as error:
        if os.environ.get("REACHLINE_DEBUG"):
            traceback.print_exc()
        if isinstance(error, Stopped):
            print(f"error: {error}", file=sys.stderr, flush=True)
            sys.stdout.flush()
            os._exit(error.exit_status)  # a kernel's pass over the graph is not waited for
        import click

        from reachline.pipeline.display.text import printable

        click.echo(f"error: {printable(error)}", err=True)
        sys.exit(error.exit_status)
