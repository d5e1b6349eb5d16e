// A search from both ends of a pair, by one block, whose state is a small hash table: it costs what it visits.
//
// Whole levels are expanded, those of the end with fewer edges first, so the first meeting is on a shortest path.
//
// Which path that is must not depend on which thread comes first. So a vertex's parent is the smallest of the level
// before it; and of the edges on which the sides meet, the one with the smallest start wins, then the smallest end.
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

// An entry is a vertex, the side that found it, whether it is in that side's last level, and its parent. The queue
// lists the slots in use: those of the source's side from the front, and those of the target's from the back.
constexpr u64 IS_LAST = 1ull << 31;
__device__ inline u64 entry_of(int vertex, int side, int parent) {
  return (u64)vertex << 33 | (u64)side << 32 | IS_LAST | (u64)parent;
}
__device__ inline int vertex_of(u64 entry) { return (int)(entry >> 33); }
__device__ inline int side_of(u64 entry) { return entry >> 32 & 1; }

struct Table {
  u64* entries;
  int* queue;
  int slots, room;  // there are more slots than room, by a block's threads and more

  __device__ int& queued(int side, int place) const { return queue[side ? room - 1 - place : place]; }

  // Leaves `slot` at the vertex's place, and returns what was there: its entry, or UNSEEN. In that case the place
  // now has `offered`, which may itself be UNSEEN, to only look.
  __device__ u64 insert(int vertex, u64 offered, int& slot) const {
    for (slot = (int)((u64)((unsigned)vertex * 2654435769u) * slots >> 32);; slot = (slot + 1) % slots) {
      const u64 found = atomicCAS(&entries[slot], UNSEEN, offered);
      if (found == UNSEEN || vertex_of(found) == vertex) return found;
    }
  }

  // An end of the pair is its own.
  __device__ int parent(int vertex) const {
    int slot;
    return (int)(insert(vertex, UNSEEN, slot) & (IS_LAST - 1));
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
// the ends of the edge where the sides met. Unless `needs_path`, any such edge ends the search at once.
template <class Judge, class OnMet>
__device__ void meet(const Meet& m, int max_hops, bool needs_path, Judge judge, OnMet on_met) {
  __shared__ int tails[2];
  __shared__ u64 all_edges[2];
  __shared__ volatile u64 bridge;  // the best edge so far between the sides, from the one that is being expanded
  __shared__ volatile bool is_over;  // they have met, or the table is full: nothing more is put into it
  const Table& table = m.table;

  for (i64 task = blockIdx.x; task < m.count; task += gridDim.x) {
    const i64 pair = m.pairs[task];
    const int source = m.sources[pair], target = m.targets[pair];
    End near = m.fore, far = m.back;
    near.tail = far.tail = 1;
    near.edges = near.all_edges = near.degree(source), far.edges = far.all_edges = far.degree(target);
    if (threadIdx.x == 0) {
      table.insert(source, entry_of(source, 0, source), table.queued(0, 0));
      table.insert(target, entry_of(target, 1, target), table.queued(1, 0));
      tails[0] = tails[1] = 1, all_edges[0] = near.edges, all_edges[1] = far.edges;
      is_over = source == target, bridge = source == target ? (u64)source << 32 | target : UNSEEN;
    }
    __syncthreads();

    const auto open = [&](i64 place) {
      const int vertex = vertex_of(table.entries[table.queued(near.side, (int)place)]);
      return Span{near.indptr[near.turned(vertex)], near.indptr[near.turned(vertex) + 1], vertex, 0};
    };
    const auto visit = [&](const Span& span, i64 edge) {
      if (needs_path ? (u64)span.from > bridge >> 32 : is_over) return false;
      const int vertex = near.turned(near.indices[edge]);
      const u64 link = (u64)span.from << 32 | vertex;
      if (link > bridge) return false;  // as are the vertex's further edges
      const Verdict verdict = judge(source, target, near.side, vertex);
      if (verdict == LEAVE) return true;
      int slot = 0;
      const u64 offered = is_over ? UNSEEN : entry_of(vertex, near.side, span.from);
      const u64 found = verdict == ARRIVED ? entry_of(vertex, far.side, 0) : table.insert(vertex, offered, slot);
      if (found == UNSEEN) {
        if (offered == UNSEEN) return true;
        const int place = atomicAdd(&tails[near.side], 1);
        if (place + far.tail < table.room) table.queued(near.side, place) = slot;
        else is_over = true;
        atomicAdd(&all_edges[near.side], (u64)near.degree(vertex));
      } else if (side_of(found) == far.side) {
        atomicMin((u64*)&bridge, link);
        is_over = true;
      } else if (offered < found) {  // never for an earlier level, whose entries lack IS_LAST
        atomicMin(&table.entries[slot], offered);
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
      for (int i = near.head + threadIdx.x; i < near.tail; i += blockDim.x) {
        table.entries[table.queued(near.side, i)] &= ~IS_LAST;
      }
      scan_edges(near.head, near.tail, blockDim.x, open, visit);
      near.head = near.tail, near.tail = tails[near.side];
      near.edges = all_edges[near.side] - near.all_edges, near.all_edges += near.edges;
    }

    const bool is_full = near.tail + far.tail > table.room;
    if (threadIdx.x == 0) {
      m.hops[pair] = bridge != UNSEEN ? hops : is_full ? TOO_LARGE : APART, m.work[pair] = work;
      const int start = (int)(bridge >> 32), end = (int)(bridge & 0xFFFFFFFF);
      if (bridge != UNSEEN) on_met(pair, hops, near.side ? end : start, near.side ? start : end);
    }
    __syncthreads();
    for (int i = threadIdx.x; i < (is_full ? table.slots : near.tail + far.tail); i += blockDim.x) {
      const int slot = is_full ? i : i < near.tail ? table.queued(near.side, i) : table.queued(far.side, i - near.tail);
      table.entries[slot] = UNSEEN;
    }
    __syncthreads();
  }
}
