// Longest-path layers by peeling, and heights by a backward sweep.
#include "shared/cuda/frontier.cuh"
#include "shared/cuda/wolfpath.cuh"

KERNEL count_incoming(const int* targets, i64 count, int* waiting) {
  FOR_EACH(edge, count) atomicAdd(&waiting[targets[edge]], 1);
}

// A component is in the layer after that of the last of its predecessors to be peeled.
KERNEL peel(FRONTIER_PARAMETERS, int* waiting, int* layer) {
  expand(FRONTIER, [=](Step step) {
    const bool is_last = atomicAdd(&waiting[step.to], -1) == 1;
    if (is_last) layer[step.to] = step.level;
    return is_last;
  });
}

KERNEL heights(SWEEP_PARAMETERS, int* height) {
  sweep_edges(SWEEP, [=](int source, int target) { atomicMax(&height[source], height[target] + 1); });
}
