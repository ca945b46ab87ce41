// What compiled kernels, the scheduler and the checker know of each other.
#pragma once
#include <cstddef>
#include <cstdint>

struct Dim { unsigned x; };
struct Buffer { char* start; int64_t bytes, item_bytes, writable; };

extern "C" {
Dim emu_position(int which) __attribute__((const));
void emu_sync_block();
void emu_sync_warp();
uint64_t emu_shuffle(unsigned mask, uint64_t value, int from_lane);
void emu_atomic(void* address, size_t bytes);
}

namespace emu {

constexpr int RESIDENT_BLOCKS = 3;

// Who made an access, and after how many barriers.
struct Moment { uint32_t block, thread, block_epoch, warp_epoch; };
enum Kind { READ, WRITE, ATOMIC_READ, ATOMIC_WRITE };

// scheduler.cpp
extern char *stack_start, *stack_end;  // of the running fiber; null outside a launch
Moment now();
int resident_slot();
void reschedule();
[[noreturn]] void fail(const char* format, ...);

// checker.cpp
void begin_checks(const Buffer* buffers, int count, char* shared, size_t shared_bytes, char* image, size_t image_bytes);
void check(char* address, size_t bytes, Kind kind);
extern uint64_t bytes_read;

}  // namespace emu
