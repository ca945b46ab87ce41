// Checks every memory access for bounds and races. Kernels are compiled with -fsanitize=thread, and
// these hooks stand in for libtsan. Two accesses race unless barriers and fences order them, both only read,
// or both are atomic; volatile accesses count as atomic, as they do in CUDA's memory model.
#include <algorithm>
#include <vector>

#include "runtime.h"

namespace emu {

namespace {

// Up to two unordered accesses of each kind, which is enough to show a race with a third.
struct Cell {
  uint64_t owner;  // the launch, and for shared memory the block; any other value means empty
  uint8_t counts[4];
  Moment seen[4][2];
};

constexpr bool CONFLICT[4][4] = {{0, 1, 0, 1}, {1, 1, 1, 1}, {0, 1, 0, 0}, {1, 1, 0, 0}};
const char* const NAMES[4] = {"read", "write", "atomic read", "atomic write"};
constexpr size_t SHARED_WORD = 4;

std::vector<Cell> cells;
struct Region { char* start; size_t bytes, first_cell; Buffer* buffer; bool is_alias; };
std::vector<Region> regions;
uint8_t last_region[4096];  // by place in the code, which nearly always touches the same buffer again
char *shared, *image;
size_t shared_bytes, image_bytes;
uint64_t launch;

// By block: after how many barriers, and when, each of its fences came.
struct Fence { uint32_t block_epoch; uint64_t time; };
std::vector<std::vector<Fence>> fences;
uint64_t fence_count;

// One block must have passed a barrier and a fence, and later the other a fence and a barrier.
bool fenced(const Moment& before, const Moment& after) {
  if (std::max(before.block, after.block) >= fences.size()) return false;
  const auto &first = fences[before.block], &second = fences[after.block];
  const auto release = std::partition_point(first.begin(), first.end(), [&](Fence f) { return f.block_epoch <= before.block_epoch; });
  const auto acquire = std::partition_point(second.begin(), second.end(), [&](Fence f) { return f.block_epoch < after.block_epoch; });
  return release != first.end() && acquire != second.begin() && release->time < acquire[-1].time;
}

bool ordered(const Moment& before, const Moment& after) {
  if (before.block != after.block) return fenced(before, after);
  return (before.thread == after.thread || before.block_epoch < after.block_epoch ||
          (before.thread / 32 == after.thread / 32 && before.warp_epoch < after.warp_epoch));
}

template <Kind kind> inline void record(Cell& cell, uint64_t owner, const char* memory) {
  const Moment moment = now();
  if (cell.owner != owner) {
    cell.owner = owner;
    for (uint8_t& count : cell.counts) count = 0;
  }
#pragma GCC unroll 4
  for (int other = 0; other < 4; ++other) {
    for (int k = 0; CONFLICT[kind][other] && k < cell.counts[other]; ++k) {
      const Moment& earlier = cell.seen[other][k];
      if (!ordered(earlier, moment)) {
        fail("race in %s memory: %s after a %s by block %u, thread %u", memory, NAMES[kind], NAMES[other],
             earlier.block, earlier.thread);
      }
    }
  }
  int k = 0;
  while (k < cell.counts[kind] && !ordered(cell.seen[kind][k], moment)) ++k;
  if (k == 2) k = cell.seen[kind][1].block == moment.block ? 1 : 0;
  cell.seen[kind][k] = moment;
  if (k == cell.counts[kind]) ++cell.counts[kind];
}

bool within(const char* address, size_t bytes, const char* start, size_t size) {
  return address >= start && address + bytes <= start + size;
}

Region* region_of(const char* address, size_t bytes, void* site) {
  uint8_t& last = last_region[(uintptr_t)site % sizeof last_region];
  if (last < regions.size() && !regions[last].is_alias && within(address, bytes, regions[last].start, regions[last].bytes)) {
    return &regions[last];
  }
  for (last = 0; last < regions.size(); ++last) {
    if (within(address, bytes, regions[last].start, regions[last].bytes)) return &regions[last];
  }
  return nullptr;
}

template <Kind kind> __attribute__((noinline)) void check_off_stack(char* address, size_t bytes, void* site) {
  constexpr bool writing = kind == WRITE || kind == ATOMIC_WRITE;
  if (within(address, bytes, shared, shared_bytes)) {
    const uint64_t owner = launch << 32 | (now().block + 1);
    Cell* words = cells.data() + resident_slot() * (shared_bytes / SHARED_WORD + 1);
    for (size_t word = (address - shared) / SHARED_WORD; word <= (address + bytes - 1 - shared) / SHARED_WORD; ++word) {
      if (kind != WRITE && words[word].owner != owner) fail("%s of uninitialised shared memory", NAMES[kind]);
      record<kind>(words[word], owner, "shared");
    }
  } else if (Region* region = region_of(address, bytes, site)) {
    Buffer& buffer = *region->buffer;
    if (totals->counting) count_access(buffer, address, site);
    if (!buffer.writable) return writing ? fail("write through a pointer to const") : void();
    for (size_t offset = 0; offset < bytes; offset += buffer.item_bytes) {
      const size_t item = (address + offset - buffer.start) >> __builtin_ctzll(buffer.item_bytes);
      record<kind>(cells[region->first_cell + item], launch << 32, "global");
    }
  } else if (writing || !within(address, bytes, image, image_bytes)) {
    fail("%s of %zu bytes out of bounds", NAMES[kind], bytes);
  }
}

template <Kind kind> inline void check(char* address, size_t bytes, void* site) {
  if (stack_start && (address < stack_start || address >= stack_end)) check_off_stack<kind>(address, bytes, site);
}

}  // namespace

void begin_checks(Buffer* list, int count, char* shared_start, size_t shared_size, char* image_start,
                  size_t image_size) {
  ++launch;
  fences.clear();
  shared = shared_start, shared_bytes = shared_size, image = image_start, image_bytes = image_size;
  regions.clear();
  size_t needed = RESIDENT_BLOCKS * (shared_bytes / SHARED_WORD + 1);
  // Writable ones first, so that a read through a const alias is still checked against writes.
  for (int writable = 1; writable >= 0; --writable) {
    for (Buffer* buffer = list; buffer < list + count; ++buffer) {
      if (buffer->writable != writable) continue;
      const bool is_alias = std::any_of(regions.begin(), regions.end(), [&](const Region& earlier) {
        return buffer->start < earlier.start + earlier.bytes && earlier.start < buffer->start + buffer->bytes;
      });
      regions.push_back({buffer->start, (size_t)buffer->bytes, needed, buffer, is_alias});
      if (writable) needed += buffer->bytes / buffer->item_bytes;
    }
  }
  if (cells.size() < needed) cells.resize(needed);
}

void check_atomic(char* address, size_t bytes, void* site) { check<ATOMIC_WRITE>(address, bytes, site); }

}  // namespace emu

using namespace emu;

void emu_fence() {
  const Moment moment = now();
  if (fences.size() <= moment.block) fences.resize(moment.block + 1);
  fences[moment.block].push_back({moment.block_epoch, ++fence_count});
}

#define SITE __builtin_return_address(0)

template <Kind kind> static void volatile_access(char* address, size_t bytes, void* site) {
  reschedule();
  check<kind>(address, bytes, site);
}

#define HOOKS(N)                                                                             \
  void __tsan_read##N(char* address) { check<READ>(address, N, SITE); }                       \
  void __tsan_write##N(char* address) { check<WRITE>(address, N, SITE); }                     \
  void __tsan_unaligned_read##N(char* address) { check<READ>(address, N, SITE); }             \
  void __tsan_unaligned_write##N(char* address) { check<WRITE>(address, N, SITE); }           \
  void __tsan_volatile_read##N(char* address) { volatile_access<ATOMIC_READ>(address, N, SITE); } \
  void __tsan_volatile_write##N(char* address) { volatile_access<ATOMIC_WRITE>(address, N, SITE); }

extern "C" {
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(char* address, size_t bytes) { check<READ>(address, bytes, SITE); }
void __tsan_write_range(char* address, size_t bytes) { check<WRITE>(address, bytes, SITE); }
void __tsan_init() {}
}
