// Li et al. (2014): forward-backward search in all subgraphs at once, with trimming.
//
// One array holds a vertex's subgraph, whether it has been visited, and its component. Subgraph k is
// labelled 2k, what a forward search has reached in it 2k + 1, and what the backward search then reaches
// ~(2k + 1). In the end each vertex has ~v, where v is a vertex that stands for its component.
#include "shared/cuda/frontier.cuh"

// Counts the edges that enter each vertex from its own subgraph.
KERNEL count_links(FRONTIER_PARAMETERS, const int* label, int* links) {
  expand(FRONTIER, [=](Step step) {
    if (step.from != step.to && label[step.from] == label[step.to]) atomicAdd(&links[step.to], 1);
    return false;
  });
}

// A vertex that only trimmed vertices enter is a component by itself, and is trimmed in turn.
KERNEL trim(FRONTIER_PARAMETERS, const int* label, int* links) {
  expand(FRONTIER, [=](Step step) {
    // Harmless if plain: a count that stays too high leaves its vertex to the searches.
    return step.from != step.to && label[step.from] == label[step.to] && atomicAdd(&links[step.to], -1) == 1;
  });
}

// All vertices of a subgraph write to one place, and whichever wins is its pivot.
KERNEL elect(const int* active, int count, const int* label, int* pivot_of_label) {
  FOR_EACH(i, count) pivot_of_label[label[active[i]]] = active[i];
}

KERNEL reach_forward(FRONTIER_PARAMETERS, int* label) {
  expand(FRONTIER, [=](Step step) {
    const int reached = label[step.from];
    return label[step.to] == reached - 1 && atomicCAS(&label[step.to], reached - 1, reached) == reached - 1;
  });
}

KERNEL reach_backward(FRONTIER_PARAMETERS, int* label) {
  expand(FRONTIER, [=](Step step) {
    const int reached = ~label[step.from];
    return label[step.to] == reached && atomicCAS(&label[step.to], reached, ~reached) == reached;
  });
}

KERNEL name_by_pivot(const int* active, int count, const int* pivots, int* label) {
  FOR_EACH(i, count) {
    const int vertex = active[i];
    if (label[vertex] < 0) label[vertex] = ~pivots[~label[vertex] / 2];
  }
}

KERNEL measure(const int* label, int order, int* smallest, int* size) {
  FOR_EACH(vertex, order) {
    atomicMin(&smallest[~label[vertex]], (int)vertex);
    atomicAdd(&size[~label[vertex]], 1);
  }
}
