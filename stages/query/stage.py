from importlib import import_module

from stages.query import KINDS
from stages.shared.inputs.dataset import check_input
from stages.shared.inputs.files import Input
from stages.shared.settings import QuerySettings
from stages.shared.stage import Facts, Job


def check(inputs: dict[str, Input], settings: QuerySettings) -> None:
    for source in inputs.values():
        check_input(source)


def run(job: Job) -> Facts:
    facts: Facts = import_module(f"stages.query.{KINDS[job.settings.kind].module}").run(job)
    return {"kind": job.settings.kind, **facts}
