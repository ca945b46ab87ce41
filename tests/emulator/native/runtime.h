// What compiled kernels, the scheduler and the checker know of each other.
#pragma once
#include <cstddef>
#include <cstdint>

struct Dim { unsigned x; };
// The checker adds up the last three while counting: a request is one load or store of a warp.
struct Buffer { char* start; int64_t bytes, item_bytes, writable, accesses, requests, sectors; };
struct Totals { uint64_t counting, table_operations; };

extern "C" {
Dim emu_position(int which) __attribute__((const));
void emu_sync_block();
void emu_sync_warp();
const uint64_t* emu_exchange(unsigned mask, uint64_t value);
void emu_atomic(void* address, size_t bytes, bool on_table, void* site);
void emu_fence();
void emu_sleep();
}

#pragma GCC visibility push(hidden)  // so that the three files' functions are inlined into each other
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
void begin_checks(Buffer* buffers, int count, char* shared, size_t shared_bytes, char* image, size_t image_bytes);
void check_atomic(char* address, size_t bytes, void* site);

// counter.cpp
extern Totals* totals;
void count_access(Buffer& buffer, char* address, void* site);
void reconverge(int warp);

}  // namespace emu
#pragma GCC visibility pop
