// What every kernel file starts from. NVRTC has no <stdint.h>.
typedef long long i64;
typedef unsigned long long u64;
typedef unsigned short u16;
typedef unsigned char u8;

constexpr int BLOCK = 128;
constexpr int WARP = 32;

// The words of a reach set, or of a sweep's row; and those of a reach set that stand for landmarks.
constexpr int WORDS = 8;
constexpr int LANDMARK_WORDS = 4;

// The launcher reads the signature that follows this word. Four blocks to a processor leave each thread 128 registers.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 4)

// A loop over [first, stop) that the threads of the grid share, however many they are.
#define FOR_RANGE(i, first, stop) \
  for (i64 i = (first) + (i64)blockIdx.x * BLOCK + threadIdx.x; i < (stop); i += (i64)gridDim.x * BLOCK)
#define FOR_EACH(i, count) FOR_RANGE(i, 0, count)

// A level and a vertex in one word, so that atomicMin finds the nearest parent and, of those, the smallest.
constexpr u64 UNSEEN = ~0ull;
__device__ inline u64 visit_from(int level, int parent) { return (u64)level << 32 | (u64)parent; }

// Offers `visit` to a vertex. True for exactly one caller: the first to find it unseen.
__device__ inline bool claim(u64* state, u64 visit) { return visit < *state && atomicMin(state, visit) == UNSEEN; }

__device__ inline void merge_row(u64* rows, i64 into, i64 from) {
  for (int word = 0; word < WORDS; ++word) {
    const u64 bits = rows[from * WORDS + word];
    if (bits & ~rows[into * WORDS + word]) atomicOr(&rows[into * WORDS + word], bits);
  }
}
