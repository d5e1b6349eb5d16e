// The greatest key that each rank reaches, by a backward sweep.
#include "shared/cuda/wolfpath.cuh"

KERNEL take_greatest(SWEEP_PARAMETERS, int* key) {
  sweep_edges(SWEEP, [=](int source, int target) { atomicMax(&key[source], key[target]); });
}
