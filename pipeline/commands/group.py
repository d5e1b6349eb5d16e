"""The subcommands and their options. Each imports what it needs when it runs, so that all start fast."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Literal

import click

from reachline.pipeline import __version__
from reachline.pipeline.display.text import printable, route_lines
from reachline.pipeline.generate.kinds import GRAPH_KINDS
from reachline.stages.shared.rules.errors import ReachlineError, counted

_set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a config key. Repeatable."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="reachline")
def cli() -> None:
    """Exact reachability, distances and closures on large directed graphs, from Parquet to Parquet.

    Exit status: 0 done; 1 a stage or a verification failed; 2 bad config or input; 3 another run holds
    the output.
    """


@cli.command()
@click.argument("config")
@_set_option
@click.option("--until", metavar="STAGE", help="Stop after this stage.")
@click.option("--force", is_flag=True, help="Run every stage, up to date or not.")
@click.option("--dry-run", is_flag=True, help="Say why each stage would run, and write nothing.")
def run(config: str, overrides: tuple[str, ...], until: str | None, force: bool, dry_run: bool) -> None:
    """Run the stages of CONFIG that are out of date."""
    from reachline.pipeline.config import load_config
    from reachline.pipeline.display.progress import Progress, console_log, summary
    from reachline.pipeline.running import runner

    loaded = load_config(config, overrides)
    if dry_run:
        for warning in loaded.idle_keys():
            click.echo(printable(f"warning: {warning}"), err=True)
        for step in runner.dry_run(loaded, until, force):
            state = "skipped" if not step.wanted else "cached" if step.build else f"would run, since {step.reason}"
            method = f" (method: {step.stage.method})" if step.stage.method else ""
            click.echo(printable(f"{step.name}: {state}{method}"))
        return
    display: AbstractContextManager[Progress] = nullcontext(Progress())
    if sys.stdout.isatty():
        from reachline.pipeline.display.bars import Bars

        display = Bars()
    with console_log(), display as progress:
        record = runner.run_config(loaded, progress, until, force)
    click.echo(summary(record))


@cli.command()
@click.argument("config")
@_set_option
@click.option(
    "--sample", metavar="N|all", help="Rows or sources to check in each result.  [default: 200; fewer past 20M edges]"
)
@click.option("--seed", default=0, show_default=True, type=click.IntRange(min=0), help="Chooses the sample.")
def verify(config: str, overrides: tuple[str, ...], sample: str | None, seed: int) -> None:
    """Check the published tables of CONFIG by independent means."""
    from reachline.pipeline.config import load_config
    from reachline.pipeline.verify import verify_output

    if sample is not None and sample != "all" and not (sample.isascii() and sample.isdigit()):
        raise click.BadParameter("must be a number, or all", param_hint="--sample")
    size: int | Literal["usual"] | None = "usual" if sample is None else None if sample == "all" else int(sample)
    for line in verify_output(load_config(config, overrides), size, seed):
        click.echo(printable(line))


@cli.command()
@click.argument("config")
@_set_option
def status(config: str, overrides: tuple[str, ...]) -> None:
    """Exit with 0 if the tables of CONFIG are whole and match its input now, and else with 1. It writes nothing."""
    from reachline.pipeline.config import load_config
    from reachline.pipeline.running.runner import outdated

    if reasons := outdated(load_config(config, overrides)):
        raise ReachlineError(f"the tables are out of date: {reasons[0]}")
    click.echo("up to date")


@cli.command()
@click.argument("path")
@_set_option
def inspect(path: str, overrides: tuple[str, ...]) -> None:
    """Show how PATH is read: an edge file or folder, or every input of a .yaml config.

    Try a key on a file as on a config: --set edges.header=true
    """
    from reachline.pipeline.commands.inspection import inspect_path

    for line in inspect_path(path, overrides):
        click.echo(printable(line))


@cli.command(context_settings={"ignore_unknown_options": True})  # an id may be -7
@click.argument("output")
@click.argument("source")
@click.argument("target")
@click.option("--weighted", is_flag=True, help="The lightest route, whatever its hops and times.")
@click.option("--max-hops", type=click.IntRange(min=0), help="Only a route with at most so many edges.")
@click.option(
    "--timed/--untimed", default=None, help="Whether it must go forward in time.  [default: if there are times]"
)
@click.option("--same-time", is_flag=True, default=None, help="An edge may be as late as the one before.")
@click.option("--follow", metavar="CONDITION", help="Only along the edges whose stored columns meet it.")
@click.option("--avoid", metavar="ID", multiple=True, help="Not through this vertex. Give it once for each.")
@click.option("--all", "in_full", is_flag=True, help="Print a long route in full.")
def ask(output: str, source: str, target: str, in_full: bool, avoid: tuple[str, ...], **keys: Any) -> None:
    """Say whether SOURCE reaches TARGET in the finished run at OUTPUT, and by which route."""
    from reachline.pipeline.display.progress import console_log
    from reachline.pipeline.notebook import api
    from reachline.pipeline.notebook.finished_run import as_shown, ids_as_typed, route_between

    with console_log(notes_to_stderr=True):
        run = api.open(output)
        route, times = route_between(run, source, target, avoid=ids_as_typed(run, avoid) or None, **keys)
    within = "" if keys["max_hops"] is None else f" within {counted(keys['max_hops'], 'hop')}"
    in_time = "" if times is None else " in time"
    that_way = " that way" if avoid or keys["follow"] else ""
    refusal = "no: {} does not reach {}".format(*as_shown(run, (source, target))) + within + in_time + that_way
    for line in route_lines(as_shown(run, route), times or (), in_full) if route else [refusal]:
        click.echo(printable(line))


@cli.command(epilog="\b\nKinds:\n" + "\n".join(f"  {name:19}{kind.summary}" for name, kind in GRAPH_KINDS.items()))
@click.argument("kind", type=click.Choice([*GRAPH_KINDS, "pairs"]), metavar="KIND")
@click.argument("folder")
@click.option("--vertices", type=int, help="How many; a grid and R-MAT round it. Each kind has a default.")
@click.option("--edges", type=int, help="How many, where the kind leaves that open.")
@click.option("--pairs", type=int, help="Also write this many query pairs.")
@click.option("--positive", type=float, help="The share of pairs that come from random walks.  [default: 0.5]")
@click.option("--walk", type=int, help="The most steps that such a walk takes.  [default: 20]")
@click.option("--weights", is_flag=True, help="Add a column of weights from 1 to 255.")
@click.option("--string-ids", is_flag=True, help="Write the ids as strings.")
@click.option("--graph", metavar="FILE", help="For the kind `pairs`: a Parquet edge list to draw them from.")
@click.option("--seed", type=int, help="[default: 0]")
def generate(**options: Any) -> None:
    """Write FOLDER/edges.parquet and FOLDER/pairs.parquet, with shuffled ids and edge order.

    The kind `pairs` writes only pairs, for a graph that you have.
    """
    from reachline.pipeline.generate.files import settings_from_options, write_generated

    for line in write_generated(settings_from_options(options)):
        click.echo(printable(line))


@cli.command("compile")
def compile_kernels() -> None:
    """Compile every CPU kernel into the cache, on all cores, so that no later command waits for one."""
    from reachline.pipeline.commands.compiling import compile_all

    click.echo(printable(compile_all()))


@cli.command()
@click.option(
    "--gpu-report",
    "folder",
    metavar="FOLDER",
    help="Test and time the GPU against the CPU, for some minutes, and write the findings there.",
)
def doctor(folder: str | None) -> None:
    """Show versions, cores, memory, and whether the GPU is usable."""
    if folder == "":
        raise click.BadParameter("it is empty: name a folder", param_hint="--gpu-report")
    if folder is not None:
        from reachline.pipeline.commands.gpu_report import make_gpu_report

        make_gpu_report(Path(folder).expanduser(), lambda line: click.echo(printable(line)))
        return
    from reachline.pipeline.commands.doctor import diagnose

    for name, finding in diagnose():
        click.echo(printable(f"{name:13} {finding}"))
