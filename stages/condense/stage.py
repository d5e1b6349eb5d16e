from reachline.stages.shared.graph.structures import Csr, Shard
from reachline.stages.shared.shards import cpu
from reachline.stages.shared.shards.shuffle import Block, regroup
from reachline.stages.shared.tables.adjacency import Adjacency
from reachline.stages.shared.task import load
from reachline.stages.shared.task.stage import Facts, Job
from reachline.stages.shared.task.work import Columns, Work


def run(job: Job) -> Facts:
    known = job.known
    if known.components == known.vertices and not known.self_loops:  # component v is then vertex v
        written = job.map_shards("copying", _copy, job.shards_of(known.edges, known.vertices))
    else:
        written = regroup(job, known.edges, known.components, _contract, _write, apart=False)
    return {"rows": sum(written)}


def _copy(work: Work, shard: Shard) -> int:
    graph = load.edges(work).shard(shard)
    return _write(work, Block(shard, 0, Csr(graph.indptr, graph.indices)))


def _contract(work: Work, shard: Shard) -> Csr:
    component, size = load.components(work)
    return work.compute(cpu.contract, load.edges(work).shard(shard), component, len(size))


def _write(work: Work, block: Block) -> int:
    def rows(start: int, stop: int) -> Columns:
        return {"source": block.sources(start, stop), "target": block.graph.indices[start:stop]}

    work.write("condensation", len(block.graph.indices), rows, block.shard.number)
    if block.is_whole:
        load.condensation.keep(work, Adjacency(block.graph))
    return len(block.graph.indices)
