// Breadth-first search and Bellman-Ford from many sources side by side.
#include "shared/cuda/frontier.cuh"

// With weights, this finds the parents after Bellman-Ford has found the lengths: it follows only edges
// that lie on shortest paths. Parents taken while relaxing could form a cycle of zero weight.
KERNEL breadth_first(FRONTIER_PARAMETERS, int level, int is_weighted, const double* weights, const double* length,
                     u64* state) {
  expand(FRONTIER, [=](Step step) {
    if (is_weighted && length[step.from] + weights[step.edge] != length[step.to]) return false;
    return claim(&state[step.to], visit_from(level, step.from % order));
  });
}

// CUDA has no atomicMin for doubles. True if `value` was the lower.
__device__ inline bool lower_to(double* place, double value) {
  double known = *place;
  while (value < known) {
    const u64 expected = (u64)__double_as_longlong(known);
    const u64 found = atomicCAS((u64*)place, expected, (u64)__double_as_longlong(value));
    if (found == expected) return true;
    known = __longlong_as_double((i64)found);
  }
  return false;
}

// Only edges from vertices that changed in the round before can change anything.
KERNEL bellman_ford(FRONTIER_PARAMETERS, int round, const double* weights, double* length, int* queued_in) {
  expand(FRONTIER, [=](Step step) {
    return lower_to(&length[step.to], length[step.from] + weights[step.edge]) &&
           atomicExch(&queued_in[step.to], round) != round;
  });
}

KERNEL copy_paths(const int* ends, int count, int order, const u64* state, const i64* starts, int* vertices) {
  FOR_EACH(pair, count) {
    const int search = ends[pair] - ends[pair] % order;
    int vertex = ends[pair] % order;
    for (i64 place = starts[pair + 1] - 1; place >= starts[pair]; --place) {
      vertices[place] = vertex;
      vertex = (int)(state[search + vertex] & 0xFFFFFFFF);
    }
  }
}
