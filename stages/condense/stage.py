from reachline.stages.condense import cpu
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job) -> Facts:
    return job.run(_condense, job.known.self_loops > 0)


def _condense(work: Work, has_self_loops: bool) -> Facts:
    dag = work.compute(cpu.condense, load.graph(work), load.components(work), has_self_loops)

    def rows(start: int, stop: int) -> Columns:
        return {"source": dag.sources(start, stop), "target": dag.indices[start:stop]}

    work.write("condensation", len(dag.indices), rows)
    load.condensation.keep(work, dag)
    return {"rows": len(dag.indices)}
