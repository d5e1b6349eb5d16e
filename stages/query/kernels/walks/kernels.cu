// Sums of products over all walks, for a wave of sources, by a forward sweep.
#include "shared/cuda/wolfpath.cuh"

// Atomic additions would come in any order, and round differently each time. So of a layer's edges into one vertex,
// the thread of the first adds them all. It rounds each product, as the CPU does.
KERNEL pass_on(SWEEP_PARAMETERS, const double* factors, int lanes, double* value) {
  const Sweep s = SWEEP;
  for (int layer = s.first_layer; layer < s.stop_layer; ++layer) {
    const i64 first = s.first_of(layer), stop = s.stop_of(layer);
    FOR_RANGE(item, first * lanes, stop * lanes) {
      const i64 lane = item % lanes, target = s.targets[item / lanes];
      if (item / lanes > first && s.targets[item / lanes - 1] == target) continue;
      double sum = value[target * lanes + lane];
      for (i64 edge = item / lanes; edge < stop && s.targets[edge] == target; ++edge) {
        sum += __dmul_rn(value[(i64)s.sources[edge] * lanes + lane], factors[edge]);
      }
      value[target * lanes + lane] = sum;
    }
    if (s.is_thin) __syncthreads();
  }
}
