// The frontier expansion that all stages share. Its work is linear in the frontier's edges, and balanced
// by degree as in Quer and Calabrese (2020): a thread, a warp or a block for each vertex.
//
// An *item* is search * order + vertex, so that one launch can advance many searches.
#include "shared/cuda/common.cuh"

#define FRONTIER_PARAMETERS \
  const i64* indptr, const int* indices, int order, const int* frontier, int size, int* next, int* next_size
#define FRONTIER Frontier{indptr, indices, order, frontier, size, next, next_size}

struct Frontier {
  const i64* indptr;
  const int* indices;
  int order;
  const int* items;
  int size;
  int* next;
  int* next_size;
};

struct Step {
  int position;  // of `from` in the frontier
  int from;      // an item
  int to;        // an item of the same search
  i64 edge;
};

// One of `team` threads' share of the edges of the item at `position`.
template <class Visit>
__device__ void scan_edges(const Frontier& f, int position, int member, int team, Visit& visit) {
  const int item = f.items[position], vertex = item % f.order;
  for (i64 edge = f.indptr[vertex] + member; edge < f.indptr[vertex + 1]; edge += team) {
    const int to = item - vertex + f.indices[edge];
    if (visit(Step{position, item, to, edge})) f.next[atomicAdd(f.next_size, 1)] = to;
  }
}

// Calls `visit` on every edge that leaves the frontier. Where it returns true, which it must do at most
// once for an item, that item joins the next frontier.
template <class Visit>
__device__ void expand(const Frontier& f, Visit visit) {
  __shared__ int for_warps[BLOCK], for_block[BLOCK], warp_count, block_count;
  const int thread = threadIdx.x;
  for (i64 base = (i64)blockIdx.x * BLOCK; base < f.size; base += (i64)gridDim.x * BLOCK) {
    if (thread == 0) warp_count = block_count = 0;
    __syncthreads();
    if (base + thread < f.size) {
      const int position = (int)(base + thread), vertex = f.items[position] % f.order;
      const i64 degree = f.indptr[vertex + 1] - f.indptr[vertex];
      if (degree >= BLOCK) {
        for_block[atomicAdd(&block_count, 1)] = position;
      } else if (degree >= WARP / 2) {
        for_warps[atomicAdd(&warp_count, 1)] = position;
      } else {
        scan_edges(f, position, 0, 1, visit);
      }
    }
    __syncthreads();
    for (int i = thread / WARP; i < warp_count; i += BLOCK / WARP) {
      scan_edges(f, for_warps[i], thread % WARP, WARP, visit);
    }
    for (int i = 0; i < block_count; ++i) scan_edges(f, for_block[i], thread, BLOCK, visit);
    __syncthreads();  // before the lists are used again
  }
}
