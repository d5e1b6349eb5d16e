// Label tests for all pairs, then a pruned search for the rest with one bit for each pair (Quer and
// Calabrese 2020, Algorithm 7). Many groups of 64 pairs advance in one launch.
#include "shared/cuda/frontier.cuh"

// As in steps.py and graph.py. A verdict is 2 * step + (1 if reachable), or UNDECIDED.
enum { UNDECIDED, UNKNOWN_ID, SAME_COMPONENT, ORDER, GRAIL, TREE, LANDMARKS, BLOOM };
enum { LAYER, HEIGHT, LOW, FIRST, POST };

#define INDEX_PARAMETERS const int* intervals, int width, const u64* below, const u64* above, int last_rank
#define INDEX Index{intervals, width, below, above, last_rank}

struct Index {
  const int* intervals;
  int width;
  const u64* below;
  const u64* above;  // in the mirror's order
  int last_rank;

  // The verdict of the first of `steps` that decides the pair of ranks.
  __device__ int test(int s, int t, int steps) const {
    const auto on = [=](int step) { return (steps >> step & 1) != 0; };
    if (on(SAME_COMPONENT) && s == t) return 2 * SAME_COMPONENT + 1;
    if (on(ORDER) && s > t) return 2 * ORDER;

    const int *u = intervals + (i64)s * width, *v = intervals + (i64)t * width;
    if (on(ORDER) && s != t && (u[LAYER] >= v[LAYER] || u[HEIGHT] <= v[HEIGHT])) return 2 * ORDER;
    bool outside = false, in_tree = false;
    for (int shift = 0; LOW + shift < width; shift += 3) {
      outside |= v[LOW + shift] < u[LOW + shift] || v[POST + shift] > u[POST + shift];
      in_tree |= u[FIRST + shift] <= v[POST + shift] && v[POST + shift] <= u[POST + shift];
    }
    if (on(GRAIL) && outside) return 2 * GRAIL;
    if (on(TREE) && in_tree) return 2 * TREE + 1;

    const u64 *below_s = below + (i64)s * WORDS, *above_s = above + (i64)(last_rank - s) * WORDS;
    const u64 *below_t = below + (i64)t * WORDS, *above_t = above + (i64)(last_rank - t) * WORDS;
    const auto missing = [=](int word) { return (below_t[word] & ~below_s[word]) | (above_s[word] & ~above_t[word]); };
    u64 shared = 0, missing_landmarks = 0, missing_hashes = 0;
    for (int word = 0; word < LANDMARK_WORDS; ++word) {
      shared |= below_s[word] & above_t[word];
      missing_landmarks |= missing(word);
    }
    if (on(LANDMARKS) && (shared || missing_landmarks)) return 2 * LANDMARKS + (shared != 0);
    for (int word = LANDMARK_WORDS; word < WORDS; ++word) missing_hashes |= missing(word);
    return on(BLOOM) && missing_hashes ? 2 * BLOOM : UNDECIDED;
  }
};

KERNEL test_labels(INDEX_PARAMETERS, const int* rank, const int* sources, const int* targets, i64 count, int steps,
                   u8* verdicts) {
  const Index index = INDEX;
  FOR_EACH(pair, count) {
    const bool is_known = sources[pair] >= 0 && targets[pair] >= 0;
    verdicts[pair] = is_known ? index.test(rank[sources[pair]], rank[targets[pair]], steps) : 2 * UNKNOWN_ID;
  }
}

// `fresh` holds the bits with which an item joins the next frontier.
KERNEL start_pairs(int order, const int* source, const int* target, int count, u64* fresh, u64* found) {
  FOR_EACH(pair, count) {
    u64* word = source[pair] == target[pair] ? &found[pair / 64] : &fresh[pair / 64 * order + source[pair]];
    atomicOr(word, 1ull << pair % 64);
  }
}

KERNEL take_fresh(const int* frontier, int size, u64* fresh, u64* active) {
  FOR_EACH(position, size) {
    active[position] = fresh[frontier[position]];
    fresh[frontier[position]] = 0;
  }
}

KERNEL search_pairs(FRONTIER_PARAMETERS, INDEX_PARAMETERS, const int* target, const u64* active, u64* seen, u64* fresh,
                    u64* found) {
  const Index index = INDEX;
  expand(FRONTIER, [=](Step step) {
    const int group = step.to / order;
    u64 bits = active[step.position] & ~found[group] & ~seen[step.to], go_on = 0;
    if (bits) bits &= ~atomicOr(&seen[step.to], bits);
    for (; bits; bits &= bits - 1) {
      const int bit = __ffsll((i64)bits) - 1;
      const int verdict = index.test(step.to % order, target[64 * group + bit], ~0);
      if (verdict & 1) atomicOr(&found[group], 1ull << bit);
      if (verdict == UNDECIDED) go_on |= 1ull << bit;
    }
    return go_on && atomicOr(&fresh[step.to], go_on) == 0;
  });
}
