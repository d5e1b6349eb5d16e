"""The kinds of query. In each folder, `__init__.py` declares the kind and `answer.py` answers it."""

from reachline.stages.query.kinds import closure, count, distance, reach, reduction, subgraph, traverse

KINDS = {
    "reach": reach.KIND,
    "distance": distance.KIND,
    "traverse": traverse.KIND,
    "closure": closure.KIND,
    "count": count.KIND,
    "subgraph": subgraph.KIND,
    "reduction": reduction.KIND,
}
