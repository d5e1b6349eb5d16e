// Purdom's closure for 512 sources at a time: a forward sweep of one bit for each, then their members.
#include "shared/cuda/wolfpath.cuh"

KERNEL seed_lanes(const int* seeds, int lanes, u64* rows) {
  FOR_EACH(lane, lanes) atomicOr(&rows[(i64)seeds[lane] * WORDS + lane / 64], 1ull << lane % 64);
}

KERNEL spread_lanes(SWEEP_PARAMETERS, u64* rows) {
  sweep_edges(SWEEP, [=](int source, int target) { merge_row(rows, target, source); });
}

// A thread takes one lane in one stretch of vertices; those of a warp then read the same rows.
// It counts in `places` what the lane reaches there or, if `is_listing`, lists that from its place on.
KERNEL visit_members(const u64* rows, const int* rank, int order, int lanes, int stretch, int stretches, int is_listing,
                     i64* places, int* vertices) {
  FOR_EACH(task, (i64)lanes * stretches) {
    const i64 lane = task % lanes, part = task / lanes, slot = lane * stretches + part;
    i64 place = is_listing ? places[slot] : 0;
    for (i64 vertex = part * stretch; vertex < min((part + 1) * stretch, (i64)order); ++vertex) {
      if (rows[(i64)rank[vertex] * WORDS + lane / 64] >> lane % 64 & 1) {
        if (is_listing) vertices[place] = (int)vertex;
        ++place;
      }
    }
    places[slot] = place;
  }
}
