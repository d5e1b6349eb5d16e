// Loads and stores. Each must lie inside an array or a variable.
//
// As on a device, a block reads the arrays through a cache of its own, which other blocks' stores do not reach.
// So it may go on seeing an old value, unless the load is volatile or atomic.
#include "block.h"

namespace {

constexpr int LINE = sizeof(CacheLine::bytes);
constexpr u64 PARAMETER_BYTES = 4096;

bool is_within(u64 address, int size, u64 start, u64 length) {
  return address >= start && address + size <= start + length;
}

// The array that holds the address; or null if it is the block's or the thread's own memory.
Region* region_of(const Thread* t, Site* site, u64 address, int size) {
  if (address % size) fail(site->place, "an access is not aligned");
  const auto holds = [=](u32 number) {
    return is_within(address, size, current.regions[number].start, current.regions[number].size);
  };
  if (site->region < current.region_count && holds(site->region)) return &current.regions[site->region];
  if (is_within(address, size, (u64)t->shared, current.is_declared.size())) {
    if (!current.is_declared[address - (u64)t->shared]) fail(site->place, "an access is outside every shared variable");
    return nullptr;
  }
  if (is_within(address, size, (u64)t->local, current.kernel->local_bytes)) return nullptr;
  for (site->region = 0; site->region < current.region_count; ++site->region) {
    if (holds(site->region)) return &current.regions[site->region];
  }
  if (is_within(address, size, (u64)t->parameters, PARAMETER_BYTES)) return nullptr;
  fail(site->place, "an access is outside every array");
}

CacheLine& line_for(const Thread* t, u64 address) {
  std::vector<CacheLine>& cache = t->block->cache;
  return cache[(address / LINE * 0x9E3779B97F4A7C15 >> 32) & (cache.size() - 1)];
}

bool is_filled(const CacheLine& line, const Thread* t, u64 address) {
  return line.number == address / LINE && line.owner == t->block->serial;
}

u64 read(const void* from, int size) {
  return size == 4 ? *(const u32*)from : size == 8 ? *(const u64*)from : size == 2 ? *(const u16*)from : *(const u8*)from;
}

void write(void* to, int size, u64 word) {
  if (size == 4) *(u32*)to = word;
  else if (size == 8) *(u64*)to = word;
  else if (size == 2) *(u16*)to = word;
  else *(u8*)to = word;
}

}  // namespace

u64 load(Thread* t, Site* site, u64 address, int size, int is_cached) {
  Region* region = region_of(t, site, address, size);
  if (region) region->loaded += size;
  if (!region || !is_cached || !current.has_caches) return read((void*)address, size);
  CacheLine& line = line_for(t, address);
  if (!is_filled(line, t, address)) {
    line.number = address / LINE, line.owner = t->block->serial;
    memcpy(line.bytes, (void*)(line.number * LINE), LINE);
  }
  return read(line.bytes + address % LINE, size);
}

void store(Thread* t, Site* site, u64 address, int size, u64 word) {
  Region* region = region_of(t, site, address, size);
  write((void*)address, size, word);
  if (!region) return;
  region->stored += size;
  if (CacheLine& line = line_for(t, address); is_filled(line, t, address)) write(line.bytes + address % LINE, size, word);
}

void* past_the_cache(Thread* t, Site* site, u64 address, int size) {
  if (region_of(t, site, address, size)) {
    if (CacheLine& line = line_for(t, address); is_filled(line, t, address)) line.owner = 0;
  }
  return (void*)address;
}
