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
  int first_layer, int stop_layer, i64 first_edge, i64 stop_edge, int phases, int backward
#define SWEEP \
  Sweep{sources, targets, buffer_start, rank_starts, edge_starts, first_layer, stop_layer, first_edge, stop_edge, phases, backward}

struct Sweep {
  const int* sources;  // a buffer that holds the edges from `buffer_start` on
  const int* targets;
  i64 buffer_start;
  const i64* rank_starts;  // by layer
  const i64* edge_starts;
  int first_layer, stop_layer;
  i64 first_edge, stop_edge;  // a wide layer may come in several launches
  int phases, backward;
};

template <class OnRank, class OnEdge>
__device__ void sweep(const Sweep& s, OnRank on_rank, OnEdge on_edge) {
  const bool is_combined = s.phases == (RANKS | EDGES) || s.stop_layer - s.first_layer > 1;
  for (int step = 0; step < s.stop_layer - s.first_layer; ++step) {
    const int layer = s.backward ? s.stop_layer - 1 - step : s.first_layer + step;
    for (int turn = 0; turn < 2; ++turn) {
      const int phase = turn == s.backward ? RANKS : EDGES;
      if (!(s.phases & phase)) continue;
      if (phase == RANKS) {
        FOR_RANGE(rank, s.rank_starts[layer], s.rank_starts[layer + 1]) on_rank((int)rank);
      } else {
        const i64 first = max(s.edge_starts[layer], s.first_edge), stop = min(s.edge_starts[layer + 1], s.stop_edge);
        FOR_RANGE(edge, first, stop) on_edge(s.sources[edge - s.buffer_start], s.targets[edge - s.buffer_start]);
      }
      if (is_combined) __syncthreads();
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
