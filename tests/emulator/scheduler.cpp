// Runs a grid. Some of its blocks are under way at once, and their threads take turns in a seeded, random order.
#include <algorithm>
#include <csetjmp>
#include <cstdio>
#include <numeric>

#include "block.h"

// As `Schedule` in device.py.
struct Schedule {
  u64 seed;
  u32 blocks_at_once;
  u32 longest_turn;  // in accesses to memory, or 0 for turns that last until a barrier
};

Launch current;

namespace {

constexpr int WARP = 32, CACHE_LINES = 1024;
constexpr char UNSET = 0xCD;  // what fresh shared memory holds

std::jmp_buf on_failure;
char failure[500];
u64 randomness, blocks_ever_started;
std::vector<Block> blocks;  // kept between launches, with their memory
std::vector<Thread*> ready;
std::vector<u32> unstarted;
alignas(16) char parameters[4096];
const u32 *grid_shape, *block_shape;

u32 random_below(u32 stop) {
  randomness ^= randomness << 13, randomness ^= randomness >> 7, randomness ^= randomness << 17;
  return (randomness >> 32) * stop >> 32;
}

void set_place(u32* place, u32* own_shape, u32 number, const u32* shape) {
  std::copy_n(shape, 3, own_shape);
  const bool is_flat = shape[1] == 1 && shape[2] == 1;
  place[0] = is_flat ? number : number % shape[0];
  place[1] = is_flat ? 0 : number / shape[0] % shape[1];
  place[2] = is_flat ? 0 : number / shape[0] / shape[1];
}

void start_another(Block& block) {
  if (unstarted.empty()) return;
  std::swap(unstarted[random_below(unstarted.size())], unstarted.back());
  const Kernel& kernel = *current.kernel;
  const u32 count = block_shape[0] * block_shape[1] * block_shape[2], local_bytes = (kernel.local_bytes + 15) / 16 * 16;
  block.serial = ++blocks_ever_started, block.alive = count, block.at_barrier = 0;
  block.threads.resize(count);
  block.registers.resize(std::max<u64>(block.registers.size(), (u64)count * kernel.registers));
  block.shared.assign(current.is_declared.size(), UNSET);
  block.local.resize((u64)count * local_bytes);
  block.cache.resize(CACHE_LINES);
  for (u32 number = 0; number < count; ++number) {
    Thread& t = block.threads[number];
    t.registers = &block.registers[(u64)number * kernel.registers];
    t.shared = block.shared.data(), t.local = block.local.data() + (u64)number * local_bytes;
    t.parameters = parameters, t.block = &block, t.stop = 0, t.state = READY, t.lane = number % WARP;
    set_place(t.tid, t.ntid, number, block_shape);
    set_place(t.ctaid, t.nctaid, unstarted.back(), grid_shape);
    ready.push_back(&t);
  }
  unstarted.pop_back();
}

void wake(Thread& t, u32 answer) {
  t.answer = answer, t.state = READY;
  ready.push_back(&t);
}

// A lane goes on once each lane in its mask has come as far, or has ended.
void wake_warp_of(Thread* t) {
  Thread* lanes = t - t->lane;
  const u32 count = std::min<u64>(WARP, &t->block->threads.back() + 1 - lanes);
  u32 missing = 0;
  for (u32 lane = 0; lane < count; ++lane) {
    missing |= u32(lanes[lane].state != AT_WARP && lanes[lane].state != DONE) << lane;
  }
  for (Thread* each = lanes; each < lanes + count; ++each) {
    if (each->state == AT_WARP && !(each->mask & missing)) wake(*each, lanes[std::min(each->partner, count - 1)].offer);
  }
}

void pass_barrier(Block& block, bool is_strict) {
  if (is_strict && block.alive < block.threads.size()) fail("", "only some threads of a block reach a barrier");
  bool any_vote = false;
  for (const Thread& t : block.threads) any_vote |= t.state == AT_BARRIER && t.offer;
  for (Thread& t : block.threads) {
    if (t.state == AT_BARRIER) wake(t, any_vote);
  }
  block.at_barrier = 0;
}

void take_turns(const Schedule& schedule, bool is_strict) {
  u32 at_warps = 0;  // whether any thread has ever waited for its warp
  while (!ready.empty()) {
    if (is_strict) std::swap(ready[random_below(ready.size())], ready.back());
    Thread* t = ready.back();
    Block& block = *t->block;
    t->turn = schedule.longest_turn ? 1 + random_below(schedule.longest_turn) : ~0u;
    t->state = current.kernel->run(t);
    if (t->state == READY) continue;
    ready.pop_back();
    block.at_barrier += t->state == AT_BARRIER, block.alive -= t->state == DONE, at_warps |= t->state == AT_WARP;
    if (at_warps && t->state != AT_BARRIER) wake_warp_of(t);
    if (!block.alive) start_another(block);
    else if (block.at_barrier == block.alive) pass_barrier(block, is_strict);
  }
}

void declare_shared_memory(u32 dynamic_bytes) {
  current.is_declared.clear();
  for (const Extent* each = current.kernel->shared; each < current.kernel->shared + current.kernel->shared_count; ++each) {
    current.is_declared.resize(each->offset, false);
    current.is_declared.resize(each->offset + (each->size ? each->size : dynamic_bytes), true);
  }
}

}  // namespace

void fail(const char* place, const char* problem) {
  std::snprintf(failure, sizeof failure, "%s: %s (%s)", current.kernel->name, problem, place);
  std::longjmp(on_failure, 1);
}

// Returns what went wrong, or null. Our own kernels are run strictly. CuPy's are trusted, and run in order.
extern "C" const char* launch(const Kernel* kernel, const u32* grid, const u32* block, u32 dynamic_bytes,
                              void** arguments, Region* regions, u32 region_count, const Schedule* schedule,
                              bool is_strict) {
  current.kernel = kernel, current.regions = regions, current.region_count = region_count;
  grid_shape = grid, block_shape = block, randomness = (schedule->seed + 1) * 0x9E3779B97F4A7C15 | 1;
  declare_shared_memory(dynamic_bytes);
  for (u32 i = 0; i < kernel->parameter_count; ++i) {
    memcpy(parameters + kernel->parameters[i].offset, arguments[i], kernel->parameters[i].size);
  }
  unstarted.resize((u64)grid[0] * grid[1] * grid[2]);
  std::iota(unstarted.begin(), unstarted.end(), 0);
  const u32 at_once = std::min<u64>(schedule->blocks_at_once, unstarted.size());
  current.has_caches = at_once > 1;
  blocks.resize(std::max<u64>(blocks.size(), at_once));
  ready.clear();

  if (setjmp(on_failure)) return failure;
  for (u32 i = 0; i < at_once; ++i) start_another(blocks[i]);
  take_turns(*schedule, is_strict);
  for (u32 i = 0; i < at_once; ++i) {
    if (blocks[i].alive) fail("", "threads wait for each other for ever");
  }
  return nullptr;
}
