import os
import platform
from importlib import metadata
from pathlib import Path

import click

from benchmarks import (
    adding_up,
    analysts,
    changes,
    counting,
    fixing,
    kernels,
    large,
    many_cores,
    pipeline_costs,
    reachability,
    reading,
    routes,
    timed_options,
    views,
    waits,
)
from benchmarks.harness import Bench
from reachline.pipeline.gpu.choice import probe_gpu
from reachline.stages.shared.rules.errors import in_bytes
from reachline.stages.shared.rules.limits import cores, usable_memory

SECTIONS = {
    "reach": reachability.against_peers,
    "cores": many_cores.many_cores,
    "routes": routes.small_world,
    "landmarks": routes.landmarks,
    "deep": routes.deep_graphs,
    "roads": routes.roads,
    "shared": reachability.shared_sources,
    "scc": kernels.components,
    "traversals": kernels.traversals,
    "strings": pipeline_costs.string_ids,
    "csv": reading.csv_file,
    "parts": reading.small_parts,
    "rerun": pipeline_costs.rerun,
    "question": pipeline_costs.single_question,
    "scaling": pipeline_costs.scaling,
    "dimensions": pipeline_costs.dimensions,
    "counts": counting.for_every_vertex,
    "time": analysts.in_time,
    "timed": timed_options.timed_options,
    "views": views.views,
    "changes": changes.nightly_closure,
    "waits": waits.limited_waits,
    "reduction": analysts.reduction,
    "rollup": adding_up.rollup,
    "critical": adding_up.critical_path,
    "max": adding_up.greatest,
    "common": fixing.merge_bases,
    "chokepoints": fixing.chokepoints,
    "path": analysts.single_paths,
    "large": large.run,
}


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(list(SECTIONS)))
@click.option("--runs", default=3, show_default=True, help="Each figure is the median of this many.")
@click.option("--cap", default=30.0, show_default=True, help="The seconds that a peer gets.")
@click.option("--scale", default=1.0, show_default=True, help="Shrinks every graph and query, for a quick look.")
@click.option("--graph", "graphs", multiple=True, help="Only these graphs.")
@click.option("--folder", default="out/bench", show_default=True, type=Path)
def main(sections: tuple[str, ...], runs: int, cap: float, scale: float, graphs: tuple[str, ...], folder: Path) -> None:
    """Print the SECTIONS as Markdown. By default, all but `large`, which needs 16 GB, and 40 GB of disk."""
    data, gpu = os.environ.get("REACHLINE_DATA"), probe_gpu()
    bench = Bench(
        folder.resolve() / f"scale-{scale:g}", runs, cap, scale, graphs, Path(data) if data else None, gpu.usable
    )
    versions = (
        f"{name} {metadata.version(name)}" for name in ("numba", "pyarrow", "pyreachability", "scipy", "duckdb")
    )
    print(f"{cores()} cores, {in_bytes(usable_memory())}, {gpu.detail if gpu.usable else 'no GPU'}")
    print(f"Python {platform.python_version()}, {', '.join(versions)}")
    for name in sections or [name for name in SECTIONS if name != "large"]:
        SECTIONS[name](bench)


main()
