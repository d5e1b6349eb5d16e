from importlib import import_module

from reachline.stages.query import KINDS
from reachline.stages.shared.inputs.dataset import check_input
from reachline.stages.shared.inputs.files import Input
from reachline.stages.shared.rules.settings import QuerySettings
from reachline.stages.shared.task.stage import Facts, Job


def check(inputs: dict[str, Input], settings: QuerySettings) -> None:
    for source in inputs.values():
        check_input(source)


def run(job: Job) -> Facts:
    facts: Facts = import_module(f"reachline.stages.query.{KINDS[job.settings.kind].module}").run(job)
    return {"kind": job.settings.kind, **facts}
