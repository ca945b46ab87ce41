// Runs a grid with one fiber for each CUDA thread. A seeded generator picks the order of blocks, and
// who runs next at every barrier, shuffle, atomic and volatile access.
#include <link.h>

#include <algorithm>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#include "runtime.h"

#if defined(__x86_64__)
// Saves only what the ABI says a call preserves; ucontext also makes a system call.
struct Context { void** stack; };
extern "C" void emu_switch(Context* from, Context* to);
asm(".text\n.globl emu_switch\n.hidden emu_switch\nemu_switch:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret\n");
static void prepare(Context& context, char* stack, size_t bytes, void (*start)()) {
  context.stack = (void**)(stack + bytes) - 8;
  context.stack[6] = (void*)start;
}
#else
#include <ucontext.h>
using Context = ucontext_t;
static void emu_switch(Context* from, Context* to) { swapcontext(from, to); }
static void prepare(Context& context, char* stack, size_t bytes, void (*start)()) {
  getcontext(&context);
  context.uc_stack = {stack, 0, bytes};
  makecontext(&context, start, 0);
}
#endif

namespace emu {
char *stack_start, *stack_end;

namespace {

constexpr int MAX_THREADS = 1024;
constexpr uint64_t MOST_SLEEPS = 5000000;
constexpr size_t STACK_BYTES = 32 * 1024 + 192;  // not a power of two, to spread over the cache

struct Barrier { std::vector<int> waiting; int live; uint32_t epoch; };
struct Warp { Barrier barrier; uint32_t memory_epoch; bool shuffling; uint64_t values[2][32]; };
struct Block {
  uint32_t index;
  Barrier barrier;
  Warp warps[MAX_THREADS / 32];
  Context contexts[MAX_THREADS];
  std::vector<int> runnable;
  std::vector<char> shared;
  char* stacks = (char*)aligned_alloc(64, MAX_THREADS * STACK_BYTES);
};

Block blocks[RESIDENT_BLOCKS], *block;
int thread;
uint64_t sleeps;  // since the last atomic
unsigned grid_size, block_size;
std::vector<uint32_t> pending;
std::minstd_rand generator;
void (*entry)(void**);
void** arguments;
char* shared_memory;
size_t shared_bytes;
Context host;
char message[512];

size_t pick(size_t count) { return (uint64_t)generator() * count >> 31; }

void run_thread();

void admit(Block& slot) {
  slot.barrier = {{}, 0, 0};
  slot.runnable.clear();
  if (pending.empty()) return;
  slot.index = pending.back();
  pending.pop_back();
  slot.barrier.live = block_size;
  slot.shared.assign(shared_bytes, (char)0xA5);
  for (unsigned t = 0; t < block_size; ++t) {
    if (t % 32 == 0) slot.warps[t / 32] = {{{}, (int)std::min(32u, block_size - t), 0}, 0, false, {}};
    prepare(slot.contexts[t], slot.stacks + t * STACK_BYTES, STACK_BYTES, run_thread);
    slot.runnable.push_back(t);
  }
}

// Leaves `from`, which must already be runnable, waiting or finished.
void switch_away(Context* from, bool to_any_block = false) {
  Block* next = block;
  if (!block || block->runnable.empty() || to_any_block || pick(256) == 0) {
    if (block && block->runnable.empty() && block->barrier.live) fail("deadlock: threads wait at different barriers");
    Block* candidates[RESIDENT_BLOCKS];
    int count = 0;
    for (Block& slot : blocks) {
      // A finished block's stacks are reused only once another block's fiber is running.
      if (!slot.barrier.live && &slot != block) admit(slot);
      if (slot.barrier.live) candidates[count++] = &slot;
    }
    if (!count) return emu_switch(from, &host);
    next = candidates[pick(count)];
  }
  if (next != block) {
    if (block) memcpy(block->shared.data(), shared_memory, shared_bytes);
    memcpy(shared_memory, next->shared.data(), shared_bytes);
    block = next;
  }
  std::swap(block->runnable[pick(block->runnable.size())], block->runnable.back());
  thread = block->runnable.back();
  block->runnable.pop_back();
  stack_start = block->stacks + thread * STACK_BYTES;
  stack_end = stack_start + STACK_BYTES;
  if (from != &block->contexts[thread]) emu_switch(from, &block->contexts[thread]);
}

bool release_if_full(Barrier& barrier) {
  if (barrier.waiting.empty() || (int)barrier.waiting.size() < barrier.live) return false;
  block->runnable.insert(block->runnable.end(), barrier.waiting.begin(), barrier.waiting.end());
  barrier.waiting.clear();
  ++barrier.epoch;
  return true;
}

void meet_warp(bool shuffling) {
  Warp& warp = block->warps[thread / 32];
  if (warp.barrier.live != 32) fail("a warp operation needs all 32 lanes, but some have exited");
  if (!warp.barrier.waiting.empty() && warp.shuffling != shuffling) fail("lanes meet at different warp operations");
  warp.shuffling = shuffling;
  warp.barrier.waiting.push_back(thread);
  // A shuffle does not order memory.
  if (release_if_full(warp.barrier)) {
    warp.memory_epoch += !shuffling;
    reconverge(thread / 32);
  }
  switch_away(&block->contexts[thread]);
}

void run_thread() {
  entry(arguments);
  Barrier& lanes = block->warps[thread / 32].barrier;
  if (!lanes.waiting.empty()) fail("a warp operation needs all 32 lanes, but some have exited");
  if (--lanes.live == 0) reconverge(thread / 32);
  --block->barrier.live;
  release_if_full(block->barrier);
  switch_away(&block->contexts[thread]);
}

struct Library { char* anchor; char* image; size_t image_bytes; };

int find_library(dl_phdr_info* info, size_t, void* data) {
  auto& library = *(Library*)data;
  size_t tls_bytes = 0, image_bytes = 0;
  for (auto* header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; ++header) {
    if (header->p_type == PT_TLS) tls_bytes = header->p_memsz;
    if (header->p_type == PT_LOAD) image_bytes = header->p_vaddr + header->p_memsz;
  }
  char* tls = (char*)info->dlpi_tls_data;
  if (!tls || library.anchor < tls || library.anchor >= tls + tls_bytes) return 0;
  shared_memory = tls;
  shared_bytes = tls_bytes;
  library.image = (char*)info->dlpi_addr;
  library.image_bytes = image_bytes;
  return 1;
}

}  // namespace

Moment now() {
  return {block->index, (uint32_t)thread, block->barrier.epoch, block->warps[thread / 32].memory_epoch};
}

int resident_slot() { return block - blocks; }

void reschedule() {
  block->runnable.push_back(thread);
  switch_away(&block->contexts[thread]);
}

void fail(const char* format, ...) {
  va_list values;
  va_start(values, format);
  const int length = vsnprintf(message, sizeof message - 64, format, values);
  va_end(values);
  snprintf(message + length, 64, " (block %u, thread %d)", block->index, thread);
  emu_switch(&block->contexts[thread], &host);
  abort();
}

}  // namespace emu

using namespace emu;

Dim emu_position(int which) {
  return {which == 0 ? (unsigned)thread : which == 1 ? block->index : which == 2 ? block_size : grid_size};
}

void emu_sync_block() {
  block->barrier.waiting.push_back(thread);
  if (release_if_full(block->barrier)) {
    for (unsigned warp = 0; warp < block_size / 32; ++warp) reconverge(warp);
  }
  switch_away(&block->contexts[thread]);
}

void emu_sleep() {
  if (++sleeps > MOST_SLEEPS) fail("deadlock: a block waits for what no running block will do");
  block->runnable.push_back(thread);
  switch_away(&block->contexts[thread], true);
}

void emu_sync_warp() { meet_warp(false); }

// Every lane's value, for shuffles, votes and matches.
const uint64_t* emu_exchange(unsigned mask, uint64_t value) {
  if (mask != 0xffffffffu) fail("only full-warp shuffles are emulated");
  Warp& warp = block->warps[thread / 32];
  uint64_t* values = warp.values[warp.barrier.epoch % 2];  // fast lanes may start the next shuffle
  values[thread % 32] = value;
  meet_warp(true);
  return values;
}

void emu_atomic(void* address, size_t bytes, bool on_table, void* site) {
  reschedule();
  sleeps = 0;
  totals->table_operations += on_table;
  check_atomic((char*)address, bytes, site);
}

// Returns an empty string, or what went wrong.
extern "C" const char* emu_launch(void (*kernel)(void**), void** args, unsigned grid, unsigned threads,
                                  void* (*anchor)(), Buffer* buffers, int buffer_count, unsigned seed,
                                  Totals* counted) {
  totals = counted;
  Library library{(char*)anchor(), nullptr, 0};
  if (!dl_iterate_phdr(find_library, &library)) return "the kernel's shared memory was not found";
  begin_checks(buffers, buffer_count, shared_memory, shared_bytes, library.image, library.image_bytes);
  entry = kernel, arguments = args, grid_size = grid, block_size = threads;
  generator.seed(seed);
  pending.resize(grid);
  std::iota(pending.begin(), pending.end(), 0);
  std::shuffle(pending.begin(), pending.end(), generator);
  for (Block& slot : blocks) slot.barrier.live = 0;
  block = nullptr;
  message[0] = 0, sleeps = 0;
  switch_away(&host);
  stack_start = stack_end = nullptr;
  return message;
}
