// Label tests for all pairs, and two searches that those tests prune: from both ends of a pair, and forward
// with one bit for each of 64 pairs (Quer and Calabrese 2020, Algorithm 7).
#include "shared/cuda/frontier.cuh"
#include "shared/cuda/meet.cuh"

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

KERNEL meet_pairs(MEET_PARAMETERS, INDEX_PARAMETERS) {
  const Index index = INDEX;
  const auto judge = [=](int source, int target, int side, int rank) {
    const int verdict = index.test(side ? source : rank, side ? rank : target, ~0);
    return verdict == UNDECIDED ? ENTER : verdict & 1 ? ARRIVED : LEAVE;
  };
  meet(MEET, last_rank + 1, false, judge, [](i64, int, int, int) {});
}

// `fresh` holds the bits that an item has not handed on yet. While there are some, it is in a frontier.
KERNEL start_pairs(int order, const int* source, const int* target, int count, u64* fresh, u64* found) {
  FOR_EACH(pair, count) {
    u64* word = source[pair] == target[pair] ? &found[pair / 64] : &fresh[pair / 64 * order + source[pair]];
    atomicOr(word, 1ull << pair % 64);
  }
}

KERNEL search_pairs(FRONTIER_PARAMETERS, INDEX_PARAMETERS, const int* target, u64* seen, u64* fresh, u64* found) {
  const Index index = INDEX;
  const auto take_fresh = [=](int item, i64) { return atomicExch(&fresh[item], 0ull) & ~found[item / order]; };
  expand(FRONTIER, take_fresh, [=](Step step) {
    const int group = step.to / order;
    u64 go_on = 0;
    for (u64 bits = step.carried & ~found[group] & ~seen[step.to]; bits; bits &= bits - 1) {
      const int bit = __ffsll((i64)bits) - 1;
      const int verdict = index.test(step.to % order, target[64 * group + bit], ~0);
      if (verdict & 1) atomicOr(&found[group], 1ull << bit);
      if (verdict == UNDECIDED) go_on |= 1ull << bit;
    }
    if (go_on) go_on &= ~atomicOr(&seen[step.to], go_on);  // Harmless if plain: a lost bit only repeats work.
    return go_on && atomicOr(&fresh[step.to], go_on) == 0;
  });
}
