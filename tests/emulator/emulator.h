// What translated kernels, which are C, share with the scheduler and the memory, which are C++.
#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

// A register holds 64 bits. For each type, `as_` reads it and `of_` gives what to put there.
typedef uint64_t u64;
#define INTEGER(name, type)                               \
  typedef type name;                                      \
  static inline name as_##name(u64 word) { return word; } \
  static inline u64 of_##name(name value) { return value; }
INTEGER(u8, uint8_t) INTEGER(u16, uint16_t) INTEGER(u32, uint32_t) INTEGER(u64, uint64_t)
INTEGER(s8, int8_t) INTEGER(s16, int16_t) INTEGER(s32, int32_t) INTEGER(s64, int64_t)
#define REAL(name)                                                                                          \
  static inline name as_##name(u64 word) { name value; memcpy(&value, &word, sizeof value); return value; } \
  static inline u64 of_##name(name value) { u64 word = 0; memcpy(&word, &value, sizeof value); return word; }
REAL(float) REAL(double)

typedef enum { READY, AT_BARRIER, AT_WARP, DONE } State;

typedef struct {
  u64* registers;
  char *shared, *local;
  const char* parameters;
  struct Block* block;
  u32 stop;  // where it goes on, or 0 at the start
  u32 turn;  // the accesses to memory until another thread's turn
  State state;
  u32 tid[3], ntid[3], ctaid[3], nctaid[3], lane;  // PTX's names for threadIdx, blockDim, blockIdx and gridDim
  u32 mask, partner;                               // the lanes that it waits for, and the one whose offer it takes
  u32 offer, answer;
} Thread;

typedef struct { u32 offset, size; } Extent;

typedef struct {
  const char* name;
  State (*run)(Thread*);
  u32 registers, local_bytes;
  const Extent* parameters;
  u32 parameter_count;
  const Extent* shared;
  u32 shared_count;
} Kernel;

// An instruction that accesses memory.
typedef struct {
  const char* place;  // in the CUDA source
  u32 region;         // the one that it last accessed, which is tried first
} Site;

u64 load(Thread*, Site*, u64 address, int size, int is_cached);
void store(Thread*, Site*, u64 address, int size, u64 word);
void* past_the_cache(Thread*, Site*, u64 address, int size);
__attribute__((noreturn)) void fail(const char* place, const char* problem);

static inline u64 reversed_bits(u64 word) {
  u64 reversed = 0;
  for (int bit = 0; bit < 64; ++bit) reversed = reversed << 1 | (word >> bit & 1);
  return reversed;
}

static inline u64 with_field(u64 word, u64 field, u32 start, u32 length) {
  const u64 mask = (length < 64 ? (1ull << length) - 1 : ~0ull) << start;
  return (word & ~mask) | (field << start & mask);
}

// Each four bits of `choices` name one of the eight bytes; or with their highest set, its sign.
static inline u32 chosen_bytes(u64 bytes, u32 choices) {
  u32 chosen = 0;
  for (int place = 0; place < 4; ++place, choices >>= 4) {
    const s8 byte = bytes >> 8 * (choices & 7);
    chosen |= (u32)(u8)(choices & 8 ? byte >> 7 : byte) << 8 * place;
  }
  return chosen;
}

// For a shuffle. `clamp` cuts the warp into segments. If the partner lies outside its own, a lane takes its own offer.
enum { LANE_BELOW, LANE_ABOVE, LANE_BY_XOR, LANE_BY_NUMBER };
static inline int choose_partner(Thread* t, int rule, u32 given, u32 clamp) {
  const int lane = t->lane, by = given & 31, segment = clamp >> 8 & 31;
  const int limit = (lane & segment) | (clamp & 31 & ~segment);
  const int partners[] = {lane - by, lane + by, lane ^ by, (lane & segment) | (by & ~segment)};
  const int is_inside = rule == LANE_BELOW ? partners[rule] >= limit : partners[rule] <= limit;
  t->partner = is_inside ? partners[rule] : lane;
  return is_inside;
}

#ifdef __cplusplus
}
#endif
