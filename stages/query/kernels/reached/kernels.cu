// Purdom's closure for 512 sources at a time: a forward sweep of one bit for each, then their members.
#include "shared/cuda/wolfpath.cuh"

// A negative seed leaves its lane empty.
KERNEL seed_lanes(const int* seeds, int lanes, u64* rows) {
  FOR_EACH(lane, lanes) {
    if (seeds[lane] >= 0) atomicOr(&rows[(i64)seeds[lane] * WORDS + lane / 64], 1ull << lane % 64);
  }
}

KERNEL spread_lanes(SWEEP_PARAMETERS, u64* rows) {
  sweep_edges(SWEEP, [=](int source, int target) { merge_row(rows, target, source); });
}

__device__ inline bool has_lane(const u64* rows, i64 rank, i64 lane) {
  return rows[rank * WORDS + lane / 64] >> lane % 64 & 1;
}

// A thread takes one lane in one stretch of vertices; those of a warp then read the same rows.
// It counts in `places` what the lane reaches there or, if `is_listing`, lists that from its place on.
KERNEL visit_members(const u64* rows, const int* rank, int order, int lanes, int stretch, int stretches, int is_listing,
                     i64* places, int* vertices) {
  FOR_EACH(task, (i64)lanes * stretches) {
    const i64 lane = task % lanes, part = task / lanes, slot = lane * stretches + part;
    i64 place = is_listing ? places[slot] : 0;
    for (i64 vertex = part * stretch; vertex < min((part + 1) * stretch, (i64)order); ++vertex) {
      if (has_lane(rows, rank[vertex], lane)) {
        if (is_listing) vertices[place] = (int)vertex;
        ++place;
      }
    }
    places[slot] = place;
  }
}

// Likewise for a stretch of ranks and one column of their amounts, which add up exactly in any order.
KERNEL add_amounts(const u64* rows, const i64* amounts, int ranks, int columns, int lanes, int stretch, int stretches,
                   i64* sums) {
  FOR_EACH(task, (i64)lanes * columns * stretches) {
    const i64 lane = task % lanes, column = task / lanes % columns, part = task / lanes / columns;
    i64 sum = 0;
    for (i64 rank = part * stretch; rank < min((part + 1) * stretch, (i64)ranks); ++rank) {
      if (has_lane(rows, rank, lane)) sum += amounts[rank * columns + column];
    }
    sums[(lane * columns + column) * stretches + part] = sum;
  }
}

// For `common`, the two ends of a pair have the same lane in the two halves of a row.
constexpr int HALF = WORDS / 2;
__device__ inline u64 common_to(const u64* rows, i64 rank, int word) {
  return rows[rank * WORDS + word] & rows[rank * WORDS + HALF + word];
}

KERNEL mark_later_common(SWEEP_PARAMETERS, const u64* rows, u64* is_later) {
  sweep_edges(SWEEP, [=](int source, int target) {
    for (int word = 0; word < HALF; ++word) {
      if (const u64 pairs = common_to(rows, source, word)) atomicOr(&is_later[(i64)target * HALF + word], pairs);
    }
  });
}

// Leaves in the lower half of each row the pairs for which its rank is among the first.
KERNEL keep_first_common(int ranks, const u64* is_later, u64* rows) {
  FOR_EACH(item, (i64)ranks * HALF) {
    rows[item / HALF * WORDS + item % HALF] = common_to(rows, item / HALF, item % HALF) & ~is_later[item];
  }
}
