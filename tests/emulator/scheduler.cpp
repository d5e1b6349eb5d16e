// Runs a grid: blocks one after another, and the threads of a block as fibers. It is compiled without
// instrumentation, so that the hooks at the end can be what ThreadSanitizer's instrumentation calls.
#include <ucontext.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

struct Dim { unsigned x; };

// An array that a kernel was given, and what the kernel did to it.
struct Watched {
  const char *start, *stop;
  long long loaded, stored;  // bytes
};

extern "C" {
Dim threadIdx, blockIdx, blockDim, gridDim;
}

namespace {

enum State { READY, AT_BARRIER, DONE };
constexpr int MAX_THREADS = 1024, STACK_BYTES = 1 << 16;

// swapcontext makes two system calls, so it only starts a fiber. From then on they are switched by jumps.
struct Place { void* registers[5]; };
Place scheduler, fibers[MAX_THREADS];
std::vector<char> stacks[MAX_THREADS];
State states[MAX_THREADS];
std::minstd_rand randomness;
void (*kernel)(void**);
void** arguments;
bool is_running, may_yield, votes, outcome;
struct { const void* at; unsigned block; unsigned long long value; } last_load;
Watched* watched;
int watched_count;

// With only `noinline`, g++ would keep values across these calls in registers that another fiber overwrites.
__attribute__((noipa)) void jump(Place& to) { __builtin_longjmp(to.registers, 1); }

__attribute__((noipa)) void pass(Place& from, Place& to) {
  if (!__builtin_setjmp(from.registers)) jump(to);
}

void park(State state) {
  states[threadIdx.x] = state;
  pass(fibers[threadIdx.x], scheduler);
}

void run_fiber() {
  for (;;) {
    kernel(arguments);
    park(DONE);
  }
}

__attribute__((noipa)) void resume(unsigned thread) {
  static ucontext_t start;
  threadIdx.x = thread;
  if (!stacks[thread].empty()) return pass(scheduler, fibers[thread]);
  stacks[thread].resize(STACK_BYTES);
  getcontext(&start);
  start.uc_stack = {stacks[thread].data(), 0, STACK_BYTES};
  makecontext(&start, run_fiber, 0);
  if (!__builtin_setjmp(scheduler.registers)) setcontext(&start);
}

// False if some threads ended while others waited at a barrier, which would hang a device.
bool run_block(unsigned threads) {
  std::vector<unsigned> ready;
  for (;;) {
    ready.resize(threads);
    std::iota(ready.begin(), ready.end(), 0u);
    while (!ready.empty()) {
      std::swap(ready[randomness() % ready.size()], ready.back());
      resume(ready.back());
      if (states[ready.back()] != READY) ready.pop_back();
    }
    const unsigned done = std::count(states, states + threads, DONE);
    if (done == threads) return true;
    if (done > 0) break;
    outcome = votes, votes = false;
  }
  for (auto& stack : stacks) stack.clear();  // those that wait must not go on in the next launch
  return false;
}

void note(const void* at, int bytes, long long Watched::*tally) {
  for (int i = 0; is_running && i < watched_count; ++i) {
    if (watched[i].start <= at && at < watched[i].stop) return void(watched[i].*tally += bytes);
  }
}

}  // namespace

extern "C" {

void __syncthreads() { park(AT_BARRIER); }

int __syncthreads_or(int vote) {
  votes |= vote;
  park(AT_BARRIER);
  return outcome;
}

// The load of an update that is not atomic. Other threads run before its store, at times for long. And if the
// update before it was another block's, at the same place, it loads what that one did, as if they ran side by side.
unsigned long long emulator_racing_load(const void* at, unsigned long long value) {
  if (last_load.at == at && last_load.block != blockIdx.x) value = last_load.value;
  last_load = {at, blockIdx.x, value};
  for (int turns = randomness() % 4 ? 1 : 100; turns; --turns) park(READY);
  return value;
}

void emulator_maybe_yield() {
  if (is_running && may_yield && randomness() % 4 == 0) park(READY);
}

void watch(Watched* arrays, int count) { watched = arrays, watched_count = count; }

int launch(void (*entry)(void**), void** values, unsigned blocks, unsigned threads, unsigned seed, int yields) {
  kernel = entry, arguments = values, gridDim.x = blocks, blockDim.x = threads, may_yield = yields;
  randomness.seed(seed);
  last_load = {};
  std::vector<unsigned> order(blocks);
  std::iota(order.begin(), order.end(), 0u);
  std::shuffle(order.begin(), order.end(), randomness);
  bool is_sound = is_running = true;
  for (unsigned block : order) {
    blockIdx.x = block;
    is_sound = is_sound && run_block(threads);
  }
  is_running = false;
  return is_sound;
}

#define HOOK(name, bytes, tally) \
  void __tsan_##name##bytes(void* at) { note(at, bytes, &Watched::tally), emulator_maybe_yield(); }
#define HOOKS(bytes) \
  HOOK(read, bytes, loaded) HOOK(write, bytes, stored) \
  HOOK(unaligned_read, bytes, loaded) HOOK(unaligned_write, bytes, stored)
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void*, size_t) {}
void __tsan_write_range(void*, size_t) {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void __tsan_init() {}
char __tsan_atomic8_load(const volatile char* at, int) { return *at; }

}  // extern "C"
