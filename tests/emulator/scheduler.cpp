// Runs a grid: blocks one after another, and the threads of a block as fibers. It is compiled without
// instrumentation, so that the hooks at the end can be what ThreadSanitizer's instrumentation calls.
#include <ucontext.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <vector>

struct Dim { unsigned x; };

namespace {

enum State { READY, AT_BARRIER, DONE };
constexpr int MAX_THREADS = 1024, STACK_BYTES = 1 << 16;

ucontext_t scheduler, fibers[MAX_THREADS];
State states[MAX_THREADS];
std::vector<char> stacks;
std::minstd_rand randomness;
void (*kernel)(void**);
void** arguments;
bool is_running, may_yield;

}  // namespace

extern "C" {

Dim threadIdx, blockIdx, gridDim;

static void park(State state) {
  states[threadIdx.x] = state;
  swapcontext(&fibers[threadIdx.x], &scheduler);
}

static void run_thread() {
  kernel(arguments);
  states[threadIdx.x] = DONE;
}

void __syncthreads() { park(AT_BARRIER); }

void emulator_maybe_yield() {
  if (is_running && may_yield && randomness() % 4 == 0) park(READY);
}

// False if some threads ended while others waited at a barrier, which would hang a device.
static bool run_block(unsigned threads) {
  for (unsigned thread = 0; thread < threads; ++thread) {
    getcontext(&fibers[thread]);
    fibers[thread].uc_stack = {&stacks[thread * STACK_BYTES], 0, STACK_BYTES};
    fibers[thread].uc_link = &scheduler;
    makecontext(&fibers[thread], run_thread, 0);
  }
  std::vector<unsigned> ready;
  for (;;) {
    ready.resize(threads);
    std::iota(ready.begin(), ready.end(), 0u);
    while (!ready.empty()) {
      std::swap(ready[randomness() % ready.size()], ready.back());
      threadIdx.x = ready.back();
      swapcontext(&scheduler, &fibers[threadIdx.x]);
      if (states[threadIdx.x] != READY) ready.pop_back();
    }
    const unsigned done = std::count(states, states + threads, DONE);
    if (done > 0) return done == threads;
  }
}

int launch(void (*entry)(void**), void** values, unsigned blocks, unsigned threads, unsigned seed, int yields) {
  kernel = entry, arguments = values, gridDim.x = blocks, may_yield = yields;
  randomness.seed(seed);
  stacks.resize(std::max<size_t>(stacks.size(), threads * STACK_BYTES));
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

#define YIELDS_AT(hook) \
  void __tsan_##hook(void*) { emulator_maybe_yield(); }
#define YIELDS_AT_SIZE(bytes) \
  YIELDS_AT(read##bytes) YIELDS_AT(write##bytes) YIELDS_AT(unaligned_read##bytes) YIELDS_AT(unaligned_write##bytes)
YIELDS_AT_SIZE(1) YIELDS_AT_SIZE(2) YIELDS_AT_SIZE(4) YIELDS_AT_SIZE(8) YIELDS_AT_SIZE(16)
void __tsan_read_range(void*, size_t) {}
void __tsan_write_range(void*, size_t) {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
void __tsan_init() {}
char __tsan_atomic8_load(const volatile char* at, int) { return *at; }

}  // extern "C"
