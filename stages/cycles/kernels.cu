// A breadth-first search in every cyclic component at once, each from its smallest vertex.
#include "shared/cuda/frontier.cuh"

// `closing` is by component: the nearest vertex with an edge back to the root.
KERNEL search_components(FRONTIER_PARAMETERS, const int* component, u64* state, u64* closing) {
  expand(FRONTIER, [=](Step step) {
    const int own = component[step.from], level = step.level;
    if (step.from == step.to || component[step.to] != own || closing[own] >> 32 < (u64)level) return false;
    const bool is_root = state[step.to] >> 32 == 0;
    if (is_root) atomicMin(&closing[own], visit_from(level, step.from));
    return !is_root && claim(&state[step.to], visit_from(level, step.from));
  });
}
