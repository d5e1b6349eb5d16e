// WolfPath's sweep (Zhu et al. 2017) over edges that are grouped by the layer of their source.
//
// Forward, each layer runs `on_rank` on its ranks and then `on_edge` on the edges that leave them.
// Backward, it runs `on_edge` first. Either way, all that a call reads from other layers is final.
//
// A wide layer takes a launch for each phase. A run of thin layers takes one launch of one block, in
// which barriers do what the ends of launches do otherwise.
#include "shared/cuda/common.cuh"

constexpr int RANKS = 1, EDGES = 2;

#define SWEEP_PARAMETERS \
  const int* sources, const int* targets, i64 buffer_start, const i64* rank_starts, const i64* edge_starts, \
  int first_layer, int stop_layer, i64 first_edge, i64 stop_edge, int phases, int is_thin, int backward
#define SWEEP \
  Sweep{sources, targets, buffer_start, rank_starts, edge_starts, first_layer, stop_layer, first_edge, stop_edge, \
        phases, is_thin, backward}

struct Sweep {
  const int* sources;  // a buffer that holds the edges from `buffer_start` on
  const int* targets;
  i64 buffer_start;
  const i64* rank_starts;  // by layer
  const i64* edge_starts;
  int first_layer, stop_layer;
  i64 first_edge, stop_edge;  // a wide layer may come in several launches
  int phases, is_thin, backward;

  __device__ i64 first_of(int layer) const { return max(edge_starts[layer], first_edge) - buffer_start; }
  __device__ i64 stop_of(int layer) const { return min(edge_starts[layer + 1], stop_edge) - buffer_start; }
};

template <class OnRank, class OnEdge>
__device__ void sweep(const Sweep& s, OnRank on_rank, OnEdge on_edge) {
  for (int step = 0; step < s.stop_layer - s.first_layer; ++step) {
    const int layer = s.backward ? s.stop_layer - 1 - step : s.first_layer + step;
    for (int turn = 0; turn < 2; ++turn) {
      const int phase = turn == s.backward ? RANKS : EDGES;
      if (!(s.phases & phase)) continue;
      if (phase == RANKS) {
        FOR_RANGE(rank, s.rank_starts[layer], s.rank_starts[layer + 1]) on_rank((int)rank);
      } else {
        FOR_RANGE(edge, s.first_of(layer), s.stop_of(layer)) on_edge(s.sources[edge], s.targets[edge]);
      }
      if (s.is_thin) __syncthreads();
    }
  }
}

template <class OnEdge>
__device__ void sweep_edges(const Sweep& s, OnEdge on_edge) {
  sweep(s, [](int) {}, on_edge);
}

template <class OnRank>
__device__ void sweep_ranks(const Sweep& s, OnRank on_rank) {
  sweep(s, on_rank, [](int, int) {});
}

enum { CHANGED, ENDLESS };  // the news of `settle`

// Forward over layers that come in twos: the edges inside the components of a layer, again and again until
// `relax(edge)` changes nothing; then the edges that leave them, once. The host repeats a wide layer.
template <class Relax>
__device__ void settle(const Sweep& s, bool* news, Relax relax) {
  for (int layer = s.first_layer; layer < s.stop_layer; ++layer) {
    const i64 first = s.first_of(layer), stop = s.stop_of(layer);
    for (i64 round = 0; first < stop; ++round) {
      bool has_changed = false;
      FOR_RANGE(edge, first, stop) has_changed |= relax(edge);
      if (!s.is_thin) {
        if (has_changed) news[CHANGED] = true;
        break;
      }
      if (!__syncthreads_or(has_changed) || layer % 2) break;
      if (round > stop - first) {  // no path has more edges than there are
        news[ENDLESS] = true;
        break;
      }
    }
  }
}
