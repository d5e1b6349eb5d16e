// A search from both ends of a pair, by one block, whose state is a small hash table: it costs what it visits.
//
// Whole levels are expanded, those of the end with fewer edges first, so the first meeting is on a shortest path.
#include "shared/cuda/scan.cuh"

#define MEET_PARAMETERS \
  const i64* fore_indptr, const int* fore_indices, const i64* back_indptr, const int* back_indices, int mirror, \
  const int* sources, const int* targets, const i64* pairs, i64 count, u64* tables, int* queues, int slots, int room, \
  int* hops, i64* work
#define MEET \
  Meet{{fore_indptr, fore_indices, 0, 0}, {back_indptr, back_indices, 1, mirror}, sources, targets, pairs, count, \
       {tables + (i64)blockIdx.x * slots, queues + (i64)blockIdx.x * room, slots, room}, hops, work}

constexpr int APART = -1, TOO_LARGE = -2;  // in place of hops
enum Verdict { LEAVE, ENTER, ARRIVED };

// An entry is a vertex, the side that found it, and the slot of its parent. The queue lists the slots in use:
// those of the source's side from the front, and those of the target's from the back.
struct Table {
  u64* entries;
  int* queue;
  int slots, room;  // there are more slots than room, by a block's threads and more

  __device__ int vertex(int slot) const { return (int)(entries[slot] >> 33); }
  __device__ int side(int slot) const { return entries[slot] >> 32 & 1; }
  __device__ int parent(int slot) const { return (int)(entries[slot] & 0xFFFFFFFF); }
  __device__ int& queued(int side, int place) const { return queue[side ? room - 1 - place : place]; }

  // The vertex's slot, or its complement if it was there already. Without a parent, it is its own.
  __device__ int insert(int vertex, int side, int parent) const {
    for (int slot = (int)((u64)((unsigned)vertex * 2654435769u) * slots >> 32);; slot = (slot + 1) % slots) {
      const u64 entry = (u64)vertex << 33 | (u64)side << 32 | (u64)(parent < 0 ? slot : parent);
      const u64 found = atomicCAS(&entries[slot], UNSEEN, entry);
      if (found == UNSEEN) return slot;
      if (found >> 33 == (u64)vertex) return ~slot;
    }
  }
};

struct End {
  const i64* indptr;
  const int* indices;
  int side;
  int mirror;  // if not 0, these edges number vertex v as mirror - 1 - v
  int head, tail;
  i64 edges, all_edges;  // that leave its last level, and all its levels

  __device__ int turned(int vertex) const { return mirror ? mirror - 1 - vertex : vertex; }
  __device__ i64 degree(int vertex) const { return indptr[turned(vertex) + 1] - indptr[turned(vertex)]; }
};

struct Meet {
  End fore, back;
  const int *sources, *targets;
  const i64* pairs;  // which of them to search
  i64 count;
  Table table;
  int* hops;
  i64* work;  // the edges of the levels that were expanded
};

// `judge(source, target, side, vertex)` prunes. `on_met(pair, hops, fore, back)` is called in one thread, with
// the slots at the ends of the edge where the sides met; they mean nothing if the judge said ARRIVED.
template <class Judge, class OnMet>
__device__ void meet(const Meet& m, int max_hops, Judge judge, OnMet on_met) {
  __shared__ int tails[2];
  __shared__ u64 all_edges[2];
  __shared__ volatile u64 bridge;
  __shared__ volatile bool is_over;
  const Table& table = m.table;

  for (i64 task = blockIdx.x; task < m.count; task += gridDim.x) {
    const i64 pair = m.pairs[task];
    const int source = m.sources[pair], target = m.targets[pair];
    End near = m.fore, far = m.back;
    near.tail = far.tail = 1;
    near.edges = near.all_edges = near.degree(source), far.edges = far.all_edges = far.degree(target);
    if (threadIdx.x == 0) {
      const int root = table.queued(0, 0) = table.insert(source, 0, -1);
      table.queued(1, 0) = source == target ? root : table.insert(target, 1, -1);
      tails[0] = tails[1] = 1, all_edges[0] = near.edges, all_edges[1] = far.edges;
      is_over = source == target, bridge = source == target ? (u64)root << 32 | root : UNSEEN;
    }
    __syncthreads();

    const auto open = [&](i64 place) {
      const int slot = table.queued(near.side, (int)place), vertex = near.turned(table.vertex(slot));
      return Span{near.indptr[vertex], near.indptr[vertex + 1], slot, 0};
    };
    const auto visit = [&](const Span& span, i64 edge) {
      if (is_over) return false;
      const int vertex = near.turned(near.indices[edge]);
      const Verdict verdict = judge(source, target, near.side, vertex);
      if (verdict == LEAVE) return true;
      const int slot = verdict == ARRIVED ? -1 : table.insert(vertex, near.side, span.from);
      if (slot >= 0) {
        const int place = atomicAdd(&tails[near.side], 1);
        if (place + far.tail < table.room) table.queued(near.side, place) = slot;
        else is_over = true;
        atomicAdd(&all_edges[near.side], (u64)near.degree(vertex));  // Harmless if plain: it only picks the side.
      } else if (verdict == ARRIVED || table.side(~slot) != near.side) {
        bridge = near.side ? (u64)~slot << 32 | span.from : (u64)span.from << 32 | ~slot;
        is_over = true;
      }
      return true;
    };
    int hops = 0;
    i64 work = 0;
    for (; !is_over && hops < max_hops && near.head < near.tail; ++hops) {
      if (far.edges < near.edges) {
        const End other = near;
        near = far, far = other;
      }
      work += near.edges;
      scan_edges(near.head, near.tail, blockDim.x, open, visit);
      near.head = near.tail, near.tail = tails[near.side];
      near.edges = all_edges[near.side] - near.all_edges, near.all_edges += near.edges;
    }

    const bool is_full = near.tail + far.tail > table.room;
    if (threadIdx.x == 0) {
      m.hops[pair] = bridge != UNSEEN ? hops : is_full ? TOO_LARGE : APART, m.work[pair] = work;
      if (bridge != UNSEEN) on_met(pair, hops, (int)(bridge >> 32), (int)(bridge & 0xFFFFFFFF));
    }
    __syncthreads();
    for (int i = threadIdx.x; i < (is_full ? table.slots : near.tail + far.tail); i += blockDim.x) {
      const int slot = is_full ? i : i < near.tail ? table.queued(near.side, i) : table.queued(far.side, i - near.tail);
      table.entries[slot] = UNSEEN;
    }
    __syncthreads();
  }
}
