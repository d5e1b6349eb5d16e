"""Random graphs over the vertices 0 to n - 1. Parallel edges are left in, as in real edge lists."""

import math

import numpy as np
from numpy.random import Generator

from reachline.stages.shared.graph.arrays import Integers

EdgeList = tuple[Integers, Integers]


def uniform(random: Generator, n: int, m: int) -> EdgeList:
    return random.integers(n, size=m, dtype=np.int32), random.integers(n, size=m, dtype=np.int32)


def random_dag(random: Generator, n: int, m: int) -> EdgeList:
    one, other = random.integers(n, size=m, dtype=np.int32), random.integers(n - 1, size=m, dtype=np.int32)
    other += other >= one
    return np.minimum(one, other), np.maximum(one, other)


def partly_cyclic(random: Generator, n: int, m: int) -> EdgeList:
    """Half of the edges within the middle half of the order are turned round."""
    source, target = random_dag(random, n, m)
    is_turned = (source >= n // 4) & (target < n - n // 4) & (random.random(m, np.float32) < 0.5)
    return np.where(is_turned, target, source), np.where(is_turned, source, target)


def citation_dag(random: Generator, n: int, m: int, favours_recent: bool = True) -> EdgeList:
    """Half the citations go to an older paper, more often a recent one. Half copy an older paper's citation."""
    citing, age = np.sort(random.integers(1, n, size=m)), random.random(m)
    cited = (citing * (np.sqrt(age) if favours_recent else age)).astype(np.int64)
    older_citations = np.searchsorted(citing, citing)
    copies = (random.random(m) < 0.5) & (older_citations > 0)
    origin = np.where(copies, (older_citations * random.random(m)).astype(np.int64), np.arange(m))
    while not np.array_equal(further := origin[origin], origin):
        origin = further
    return citing, cited[origin]


def hard_citation_dag(random: Generator, n: int, m: int) -> EdgeList:
    return citation_dag(random, n, m, favours_recent=False)


def event_dag(random: Generator, n: int, _: int) -> EdgeList:
    """Transfer i leads from vertex 2i to 2i + 1. Each account has about 50 such ends, joined in the order of time."""
    ends = n - n % 2
    account = random.integers(max(ends // 50, 1), size=ends)
    order = np.argsort(account, kind="stable")
    follows, sent = account[order[1:]] == account[order[:-1]], np.arange(0, ends, 2)
    return np.concatenate([sent, order[:-1][follows]]), np.concatenate([sent + 1, order[1:][follows]])


def commit_dag(random: Generator, n: int, _: int) -> EdgeList:
    """Each commit points to the last one on its branch, of 16; one in five merges a recent commit too."""
    branch = random.integers(16, size=n)
    order = np.argsort(branch, kind="stable")
    follows = branch[order[1:]] == branch[order[:-1]]
    merges = np.flatnonzero(random.random(n - 1) < 0.2) + 1
    merged = np.maximum(merges - random.geometric(1 / 32, len(merges)), 0)
    return np.concatenate([order[1:][follows], merges]), np.concatenate([order[:-1][follows], merged])


def build_dag(random: Generator, n: int, m: int) -> EdgeList:
    """Targets depend on the levels just below theirs, and favour a few popular libraries in each."""
    width = max(1, n // 100)
    target = random.integers(width, n, size=m)
    level = np.maximum(target // width - random.geometric(0.5, m), 0)
    return target, level * width + (width * random.random(m) ** 2).astype(np.int64)


def rmat(random: Generator, n: int, m: int, bounds: tuple[float, float, float] = (0.57, 0.76, 0.95)) -> EdgeList:
    """Chakrabarti, Zhan and Faloutsos (2004). `bounds` are the running sums of the quadrants' shares."""
    (a, b, c), (source, target) = bounds, np.zeros((2, m), np.int32)
    for _ in range(min(round(math.log2(n)), 30)):
        draw = random.random(m, np.float32)
        source, target = (source * 2 + (draw >= b), target * 2 + (((draw >= a) & (draw < b)) | (draw >= c)))
    return source, target


def hard_rmat(random: Generator, n: int, m: int) -> EdgeList:
    return rmat(random, n, m, (0.45, 0.6, 0.75))


def ssca2(random: Generator, n: int, _: int) -> EdgeList:
    """Cliques of up to 16 vertices, and links over distances 1, 2, 4, ... that get rarer with distance."""
    clique = np.searchsorted(np.cumsum(random.integers(1, 17, size=n)), np.arange(n), side="right")
    sources, targets = [], []
    for gap in range(1, min(16, n)):
        inside = np.flatnonzero(clique[gap:] == clique[:-gap])
        sources += [inside, inside + gap]
        targets += [inside + gap, inside]
    for power in range(n.bit_length() - 1):
        linked = np.flatnonzero(random.random(n) < 0.2 / (power + 1))
        sources.append(linked)
        targets.append((linked + 2**power) % n)
    return np.concatenate(sources), np.concatenate(targets)


def grid(_: Generator, n: int, __: int) -> EdgeList:
    cells = np.arange(max(2, math.isqrt(n)) ** 2).reshape(max(2, math.isqrt(n)), -1)
    one = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    other = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    return np.concatenate([one, other]), np.concatenate([other, one])


def chain(_: Generator, n: int, __: int) -> EdgeList:
    return np.arange(n - 1), np.arange(1, n)


def cycle_chain(random: Generator, n: int, m: int) -> EdgeList:
    source, target = chain(random, n, m)
    closing = np.arange(2, n, 3)
    return np.concatenate([source, closing]), np.concatenate([target, closing - 2])
