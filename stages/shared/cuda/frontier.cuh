// The search, level by level, that all stages share.
//
// An *item* is search * order + vertex, so that one launch can advance many searches. The levels follow
// each other in a ring. A grid takes one wide level; one block takes thin levels for as long as they come.
#include "shared/cuda/scan.cuh"

#define FRONTIER_PARAMETERS \
  const i64* indptr, const int* indices, int order, int* ring, i64 room, u64* cursor, i64 head, i64 tail, \
  int first_level, int last_level, int thin
#define FRONTIER Frontier{indptr, indices, order, ring, room, cursor, head, tail, first_level, last_level, thin}

enum { HEAD, TAIL, LEVEL };  // the cursor: where the next level starts and ends, and the last that is done

struct Frontier {
  const i64* indptr;
  const int* indices;
  int order;
  int* ring;
  i64 room;
  u64* cursor;
  i64 head, tail;  // of the first level
  int first_level, last_level, thin;
};

struct Step {
  int level;  // from 1
  int from;   // an item
  int to;     // an item of the same search
  i64 edge;
  u64 carried;
};

// `enter(item, degree)` gives a word that the item's steps carry, or 0 to leave its edges alone. Where
// `visit(step)` is true, which it must be at most once for an item in a level, that item joins the next.
template <class Enter, class Visit>
__device__ void expand(const Frontier& f, Enter enter, Visit visit) {
  i64 head = f.head, tail = f.tail;
  int level = f.first_level;
  const auto open = [&](i64 position) {
    const int item = f.ring[position % f.room], vertex = item % f.order;
    const i64 first = f.indptr[vertex], stop = f.indptr[vertex + 1];
    const u64 carried = enter(item, stop - first);
    return Span{first, carried ? stop : first, item, carried};
  };
  const auto follow = [&](const Span& span, i64 edge) {
    const int to = span.from - span.from % f.order + f.indices[edge];
    if (visit(Step{level, span.from, to, edge, span.carried})) f.ring[atomicAdd(&f.cursor[TAIL], 1ull) % f.room] = to;
    return true;
  };
  for (;; ++level) {
    scan_edges(head + (i64)blockIdx.x * BLOCK, tail, (i64)gridDim.x * BLOCK, open, follow);
    head = tail;
    if (level == f.last_level) break;
    tail = f.cursor[TAIL];
    if (tail == head || tail - head >= f.thin) break;
  }
  if (blockIdx.x == 0 && threadIdx.x == 0) f.cursor[HEAD] = head, f.cursor[LEVEL] = level;
}

template <class Visit>
__device__ void expand(const Frontier& f, Visit visit) {
  expand(f, [](int, i64) { return 1; }, visit);
}
