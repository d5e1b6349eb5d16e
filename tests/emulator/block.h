// What the scheduler and the memory both know of a launch.
#pragma once
#include <vector>

#include "emulator.h"

// An array in the device's memory, and the bytes that kernels have loaded from it and stored in it.
struct Region { u64 start, size, loaded, stored; };

struct CacheLine {
  u64 number, owner;  // the owner is the serial number of the block that filled it
  char bytes[32];
};

struct Block {
  u64 serial;
  std::vector<Thread> threads;
  std::vector<u64> registers;
  std::vector<char> shared, local;
  std::vector<CacheLine> cache;
  u32 alive, at_barrier;
};

struct Launch {
  const Kernel* kernel;
  Region* regions;
  u32 region_count;
  std::vector<char> is_declared;  // for each byte of shared memory, whether a variable has it
  bool has_caches;
};

extern Launch current;
