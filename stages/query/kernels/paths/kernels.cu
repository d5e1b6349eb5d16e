// Shortest paths in three ways: from both ends of a pair; from sources, level by level; and from sources
// over the layered edge list. The last two keep their state by item, for many sources side by side.
#include "shared/cuda/frontier.cuh"
#include "shared/cuda/meet.cuh"
#include "shared/cuda/wolfpath.cuh"

// Each path goes to the place in `paths` that `path_at` is told, if `used` leaves it room.
KERNEL meet_pairs(MEET_PARAMETERS, const int* rank, int max_hops, u64* used, i64 path_room, i64* path_at, int* paths) {
  const Meet m = MEET;
  const auto judge = [=](int source, int target, int, int vertex) {
    return rank[source] <= rank[vertex] && rank[vertex] <= rank[target] ? ENTER : LEAVE;
  };
  meet(m, max_hops, path_room > 0, judge, [&](i64 pair, int length, int fore, int back) {
    const i64 at = path_at[pair] = path_room ? (i64)atomicAdd(used, (u64)length + 1) : 0;
    if (at + length >= path_room) return;
    int depth = 0;
    for (int vertex = fore; vertex != m.sources[pair]; vertex = m.table.parent(vertex)) ++depth;
    for (int i = depth; i >= 0; --i, fore = m.table.parent(fore)) paths[at + i] = fore;
    for (int i = depth + 1; i <= length; ++i, back = m.table.parent(back)) paths[at + i] = back;
  });
}

// What each search of a wave is after, and may spend on it.
#define GOAL_PARAMETERS \
  const int* rank, const int* last_rank, const i64* goal_starts, const int* goals, const i64* allowance, u64* spent, \
  bool* is_cut
#define GOALS Goals{rank, last_rank, goal_starts, goals, allowance, spent, is_cut, order}

struct Goals {
  const int *rank, *last_rank;
  const i64* starts;
  const int* vertices;  // ascending in each search
  const i64* allowance;  // of edges
  u64* spent;
  bool* is_cut;
  int order;

  __device__ bool is_beyond(int item) const { return rank[item % order] > last_rank[item / order]; }

  __device__ bool can_pay(int search, i64 degree) const {
    // Harmless if plain: the search would be cut later.
    if (allowance[search] < 0 || (i64)atomicAdd(&spent[search], (u64)degree) + degree <= allowance[search]) return true;
    is_cut[search] = true;
    return false;
  }

  __device__ bool has(int item) const {
    i64 low = starts[item / order], high = starts[item / order + 1];
    while (low < high) {
      const i64 middle = (low + high) / 2;
      if (vertices[middle] == item % order) return true;
      if (vertices[middle] < item % order) low = middle + 1;
      else high = middle;
    }
    return false;
  }
};

// With weights, this finds the parents after Bellman-Ford has found the lengths: it follows only edges
// that lie on shortest paths. Parents taken while relaxing could form a cycle of zero weight.
//
// The level in which a search finds the last of its `missing` goals is finished, since a smaller parent may yet come.
KERNEL breadth_first(FRONTIER_PARAMETERS, GOAL_PARAMETERS, int* missing, int* last_levels, int is_weighted,
                     const double* weights, const double* length, u64* state) {
  const Goals g = GOALS;
  const auto enter = [=](int item, i64 degree) {
    return (int)(state[item] >> 32) < last_levels[item / order] && g.can_pay(item / order, degree);
  };
  expand(FRONTIER, enter, [=](Step step) {
    if (is_weighted && length[step.from] + weights[step.edge] != length[step.to]) return false;
    if (g.is_beyond(step.to) || !claim(&state[step.to], visit_from(step.level, step.from % order))) return false;
    // Harmless if plain: it would not stop early.
    if (g.has(step.to) && atomicAdd(&missing[step.to / order], -1) == 1) last_levels[step.to / order] = step.level;
    return true;
  });
}

// CUDA has no atomicMin for doubles. True if `value` was the lower.
__device__ inline bool lower_to(double* place, double value) {
  double known = *place;
  while (value < known) {
    const u64 expected = (u64)__double_as_longlong(known);
    const u64 found = atomicCAS((u64*)place, expected, (u64)__double_as_longlong(value));
    if (found == expected) return true;
    known = __longlong_as_double((i64)found);
  }
  return false;
}

// Only edges from vertices that changed in the round before can change anything. A search with up to `few`
// goals also leaves what is no nearer than all of them. For parents it keeps what is just as far, or it would depend
// on the order of the threads which paths over edges of weight 0 are found.
KERNEL bellman_ford(FRONTIER_PARAMETERS, GOAL_PARAMETERS, int few, int for_parents, const double* weights,
                    double* length, int* queued_in) {
  const Goals g = GOALS;
  const auto enter = [=](int item, i64 degree) {
    const int search = item / order;
    const i64 first = g.starts[search], stop = g.starts[search + 1];
    bool is_of_use = first == stop || stop - first > few;
    for (i64 i = first; i < stop && !is_of_use; ++i) {
      const double of_goal = length[search * order + g.vertices[i]];
      is_of_use = for_parents ? length[item] <= of_goal : length[item] < of_goal;
    }
    return is_of_use && g.can_pay(search, degree);
  };
  expand(FRONTIER, enter, [=](Step step) {
    return !g.is_beyond(step.to) && lower_to(&length[step.to], length[step.from] + weights[step.edge]) &&
           atomicExch(&queued_in[step.to], step.level) != step.level;
  });
}

// `step(from, to, source)` for the edge in each search. True if it was in any.
template <class OnStep>
__device__ bool in_each_search(const Sweep& s, i64 edge, int order, int searches, OnStep step) {
  const int source = s.sources[edge], target = s.targets[edge];
  bool has_changed = false;
  for (int i = 0; i < searches; ++i) has_changed |= step(i * order + source, i * order + target, source);
  return has_changed;
}

// Offers the vertex `source`, which is the item `from`, as a parent. True if that is a way of fewer hops.
__device__ inline bool offer(u64* state, int from, int to, int source, int max_hops) {
  const u64 hops = state[from] >> 32;
  if (hops >= (u64)max_hops) return false;
  const u64 visit = visit_from((int)hops + 1, source);
  return visit < state[to] && atomicMin(&state[to], visit) >> 32 > hops + 1;
}

KERNEL sweep_lengths(SWEEP_PARAMETERS, const double* weights, bool* news, int order, int searches, double* length) {
  const Sweep s = SWEEP;
  settle(s, news, [=](i64 edge) {
    return in_each_search(s, edge, order, searches, [=](int from, int to, int) {
      return lower_to(&length[to], length[from] + weights[edge]);
    });
  });
}

// As `breadth_first` does with weights.
KERNEL sweep_parents(SWEEP_PARAMETERS, const double* weights, bool* news, int order, int searches, const double* length,
                     u64* state) {
  const Sweep s = SWEEP;
  settle(s, news, [=](i64 edge) {
    return in_each_search(s, edge, order, searches, [=](int from, int to, int source) {
      return length[from] + weights[edge] == length[to] && offer(state, from, to, source, order);
    });
  });
}

KERNEL sweep_hops(SWEEP_PARAMETERS, bool* news, int order, int searches, int max_hops, u64* state) {
  const Sweep s = SWEEP;
  settle(s, news, [=](i64 edge) {
    return in_each_search(s, edge, order, searches, [=](int from, int to, int source) {
      return offer(state, from, to, source, max_hops);
    });
  });
}

KERNEL copy_paths(const int* ends, int count, int order, const u64* state, const i64* starts, int* vertices) {
  FOR_EACH(pair, count) {
    const int search = ends[pair] - ends[pair] % order;
    int vertex = ends[pair] % order;
    for (i64 place = starts[pair + 1] - 1; place >= starts[pair]; --place) {
      vertices[place] = vertex;
      vertex = (int)(state[search + vertex] & 0xFFFFFFFF);
    }
  }
}
