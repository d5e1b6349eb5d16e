// How a block scans the edges of many vertices. The work is linear in their edges, and balanced by degree
// as in Quer and Calabrese (2020): a thread, a warp or the block for each vertex.
#include "shared/cuda/common.cuh"

struct Span {
  i64 first, stop;  // edges
  int from;
  u64 carried;  // from `open` to `visit`
};

// The block takes `blockDim.x` of the positions from `first`, then as many `stride` further on, up to `stop`.
// `open(position)` gives a Span, and `visit(span, edge)` says whether its thread is to go on with that span.
// A barrier stands before the first visit and after the last.
template <class Open, class Visit>
__device__ void scan_edges(i64 first, i64 stop, i64 stride, Open open, Visit visit) {
  __shared__ Span spans[BLOCK];  // for warps from the front, for the block from the back
  __shared__ int for_warps, for_block;
  const int thread = threadIdx.x, threads = blockDim.x;
  const auto share = [&](const Span& span, int member, int team) {
    for (i64 edge = span.first + member; edge < span.stop && visit(span, edge);) edge += team;
  };
  for (i64 base = first; base < stop; base += stride) {
    if (thread == 0) for_warps = for_block = 0;
    __syncthreads();
    if (base + thread < stop) {
      const Span span = open(base + thread);
      if (span.stop - span.first >= BLOCK) {
        spans[BLOCK - 1 - atomicAdd(&for_block, 1)] = span;
      } else if (span.stop - span.first >= WARP / 2) {
        spans[atomicAdd(&for_warps, 1)] = span;
      } else {
        share(span, 0, 1);
      }
    }
    __syncthreads();
    for (int i = thread / WARP; i < for_warps; i += threads / WARP) share(spans[i], thread % WARP, WARP);
    for (int i = 0; i < for_block; ++i) share(spans[BLOCK - 1 - i], thread, threads);
    __syncthreads();  // before the spans are used again
  }
}
