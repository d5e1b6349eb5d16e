import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from reachline.stages.labels.choices import LANDMARKS, child_turns, set_seeds
from reachline.stages.labels.cpu import label
from tests.graphs import build_index, graphs, random_graph


@given(graphs(), st.integers(0, 4), st.integers(0, 2**64 - 1))
def test_labels_are_those_of_networkxs_depth_first_search(sample, dimension, seed):
    layered = build_index(sample).layered
    n, turns, descending = layered.graph.order, child_turns(layered, seed, dimension), dimension % 2 == 1
    children = [*np.split(layered.graph.indices, layered.graph.indptr[1:-1]), np.arange(layered.layer_starts[1])]
    dag = nx.DiGraph()
    for rank, ranks in enumerate(children):  # NetworkX visits children in the order in which they were added
        steps = np.arange(len(ranks)) * (-1 if descending else 1)
        dag.add_edges_from((rank, int(ranks[(turns[rank] + step) % len(ranks)])) for step in steps)
    post = {rank: place for place, rank in enumerate(nx.dfs_postorder_nodes(dag, n))}

    def least_post(graph):
        return [min(post[other] for other in {rank, *nx.descendants(graph, rank)}) for rank in range(n)]

    labels = label(layered, turns, descending)
    assert labels.post.tolist() == [post[rank] for rank in range(n)]
    assert labels.low.tolist() == least_post(dag)
    assert labels.first.tolist() == least_post(nx.dfs_tree(dag, n))


def test_landmark_bits_are_exactly_the_landmarks_reached():
    sample = random_graph(1, 900, 2500, backward=0)
    built = build_index(sample)
    landmarks = np.argsort(built.rank)[set_seeds(built.layered, built.mirrored, 0).landmarks]
    assert len(set(landmarks)) == LANDMARKS
    reaches = sample.hops() < np.inf

    def bits(sets):
        return np.unpackbits(sets.view(np.uint8), axis=1, bitorder="little")[built.rank, :LANDMARKS]

    assert np.array_equal(bits(built.index.forward.sets), reaches[:, landmarks])
    assert np.array_equal(bits(built.index.backward.sets[::-1].copy()), reaches.T[:, landmarks])


def test_the_seed_and_the_dimension_each_change_the_labels(project):
    random_graph(2, 200, 600, backward=0).install(project)
    posts = []
    for seed in (0, 1):
        project.run(labels={"dimensions": 5, "seed": seed})
        posts += map(tuple, np.reshape(project.columns("labels")["post"], (5, 200)))
    assert len(set(posts)) == 10
