// Earliest arrivals from 512 sources, by a forward sweep over the versions of versions.py. A version has a row with a
// bit for each source that has arrived by then. The sweep's sources and targets are the two versions that are read.
#include "shared/cuda/wolfpath.cuh"

// A thread takes one word of one event. It lists the arrivals that are wanted there, if there is `room`.
KERNEL pass_events(SWEEP_PARAMETERS, const int* events, const int* vertices, int order, u64* rows, const int* slot,
                   const u64* wanted, i64 room, u64* used, i64* keys, i64* arrived_by) {
  const Sweep s = SWEEP;
  for (int layer = s.first_layer; layer < s.stop_layer; ++layer) {
    FOR_RANGE(item, s.first_of(layer) * WORDS, s.stop_of(layer) * WORDS) {
      const i64 at = item / WORDS, word = item % WORDS;
      const u64 before = rows[(i64)s.targets[at] * WORDS + word];
      const u64 gained = rows[(i64)s.sources[at] * WORDS + word] & ~before;
      rows[((i64)order + events[at]) * WORDS + word] = before | gained;
      u64 listed = room && gained ? gained & wanted[(i64)slot[vertices[at]] * WORDS + word] : 0;
      if (!listed) continue;
      for (i64 place = atomicAdd(used, (u64)__popcll(listed)); listed && place < room; listed &= listed - 1, ++place) {
        keys[place] = (64 * word + __ffsll((i64)listed) - 1) << 32 | vertices[at];
        arrived_by[place] = events[at];
      }
    }
    if (s.is_thin) __syncthreads();
  }
}

// A thread counts for one lane in one stretch of vertices.
KERNEL count_arrivals(const u64* rows, const int* last, int order, const int* slot, const u64* wanted, int lanes,
                      int stretch, int stretches, i64* tallies) {
  FOR_EACH(task, (i64)lanes * stretches) {
    const i64 lane = task % lanes, part = task / lanes, word = lane / 64;
    i64 count = 0;
    for (i64 vertex = part * stretch; vertex < min((part + 1) * stretch, (i64)order); ++vertex) {
      count += (rows[(i64)last[vertex] * WORDS + word] & wanted[(i64)slot[vertex] * WORDS + word]) >> lane % 64 & 1;
    }
    tallies[lane * stretches + part] = count;
  }
}
