// GRAIL's labels without a depth-first search: the four passes of Quer and Calabrese (2020).
//
// A search reaches each rank first along its least path from the root, where paths compare by the order
// in which children are visited. The paper stores those paths. Here two are compared where they part,
// which jump pointers (Myers 1983) find in O(log depth) steps and O(n) memory.
#include "shared/cuda/wolfpath.cuh"

// Rank n is a root above all real roots. `first_child` is where each rank's round of its children starts.
struct Tree {
  int* parent;
  int* depth;
  int* jump;
  const int* first_child;
  int descending;

  // The place of `child` in the round. Ranks below the first child wrap round to the end.
  __device__ unsigned place(int rank, int child) const {
    return descending ? (unsigned)first_child[rank] - (unsigned)child : (unsigned)child - (unsigned)first_child[rank];
  }

  __device__ int ancestor(int rank, int at_depth) const {
    while (depth[rank] > at_depth) rank = depth[jump[rank]] >= at_depth ? jump[rank] : parent[rank];
    return rank;
  }

  // Whether the search gets to `child` through `a` sooner than through `b`.
  __device__ bool is_sooner(int a, int b, int child) const {
    int below_a = child, below_b = child;
    if (depth[a] > depth[b]) {
      below_a = ancestor(a, depth[b] + 1);
      a = parent[below_a];
    } else if (depth[b] > depth[a]) {
      below_b = ancestor(b, depth[a] + 1);
      b = parent[below_b];
    }
    while (a != b) {
      if (jump[a] != jump[b]) {
        a = jump[a], b = jump[b];
      } else {
        below_a = a, below_b = b;
        a = parent[a], b = parent[b];
      }
    }
    return place(a, below_a) < place(a, below_b);
  }
};

// Pass 1, forward. When a rank's layer comes, all its predecessors have made their offers.
KERNEL choose_parents(SWEEP_PARAMETERS, int root, const int* first_child, int descending, int* parent, int* depth,
                      int* jump) {
  const Tree tree{parent, depth, jump, first_child, descending};
  const auto settle = [=](int rank) {
    const int above = parent[rank], far = jump[above];
    depth[rank] = depth[above] + 1;
    jump[rank] = depth[above] - depth[far] == depth[far] - depth[jump[far]] ? jump[far] : above;
  };
  const auto offer = [=](int source, int target) {
    int holder = parent[target];
    while (holder == root || tree.is_sooner(source, holder, target)) {
      const int found = atomicCAS(&parent[target], holder, source);
      if (found == holder) break;
      holder = found;
    }
  };
  sweep(SWEEP, settle, offer);
}

// Pass 2, backward.
KERNEL subtree_sizes(SWEEP_PARAMETERS, const int* parent, int* size) {
  sweep_ranks(SWEEP, [=](int rank) { atomicAdd(&size[parent[rank]], size[rank]); });
}

// Sorting by these keys puts siblings side by side, in the order of their visits.
KERNEL sibling_keys(int order, const int* first_child, int descending, int* parent, i64* keys) {
  const Tree tree{parent, nullptr, nullptr, first_child, descending};
  FOR_EACH(rank, order) keys[rank] = (i64)parent[rank] << 32 | tree.place(parent[rank], (int)rank);
}

// Pass 3, forward. `first` comes in as the sizes of a rank's elder siblings, summed.
KERNEL place_subtrees(SWEEP_PARAMETERS, const int* parent, int* first) {
  sweep_ranks(SWEEP, [=](int rank) { first[rank] += first[parent[rank]]; });
}

// Pass 4, backward, over the graph's edges and not only the tree's. `low` comes in as `post`.
KERNEL lowest(SWEEP_PARAMETERS, int* low) {
  sweep_edges(SWEEP, [=](int source, int target) { atomicMin(&low[source], low[target]); });
}

KERNEL seed_sets(int order, const u16* bloom_bit, const int* landmarks, int landmark_count, u64* sets) {
  FOR_EACH(rank, order) sets[rank * WORDS + bloom_bit[rank] / 64] = 1ull << bloom_bit[rank] % 64;
  FOR_EACH(bit, landmark_count) sets[(i64)landmarks[bit] * WORDS + bit / 64] = 1ull << bit % 64;
}

// Backward.
KERNEL collect_sets(SWEEP_PARAMETERS, u64* sets) {
  sweep_edges(SWEEP, [=](int source, int target) { merge_row(sets, source, target); });
}
