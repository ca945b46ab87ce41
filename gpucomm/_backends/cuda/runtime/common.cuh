// Types and building blocks for every kernel file.
//
// Vertex indices are 32-bit, and anything that counts edges is 64-bit. Scalar parameters are i64 or
// double, which is how CuPy passes Python numbers. Every kernel strides, so any grid size is correct.
// A file that begins with lines of "// Variants:" is compiled for each choice of the macros on each line.

typedef long long i64;
typedef unsigned long long u64;
typedef unsigned int u32;
typedef unsigned char u8;

constexpr int WARP = 32;
constexpr int BLOCK = 256;
constexpr int WARPS = BLOCK / WARP;
constexpr u32 ALL_LANES = 0xffffffffu;

// Without a stated number of resident blocks, the compiler spills registers to fit one more.
#define KERNEL_FOR(blocks) extern "C" __global__ void __launch_bounds__(BLOCK, blocks)
#define KERNEL KERNEL_FOR(3)
// The blocks that fill three quarters of a multiprocessor, which holds 1,024, 2,048 or 1,536 threads.
#if __CUDA_ARCH__ == 750
constexpr int FILLING_BLOCKS = 3;
#elif __CUDA_ARCH__ == 800 || __CUDA_ARCH__ == 900 || __CUDA_ARCH__ == 1000 || __CUDA_ARCH__ == 1030
constexpr int FILLING_BLOCKS = 6;
#else
constexpr int FILLING_BLOCKS = 5;
#endif
#define INLINE __device__ __forceinline__

INLINE i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
INLINE i64 thread_count() { return (i64)gridDim.x * BLOCK; }
INLINE int lane_number() { return threadIdx.x % WARP; }

template <class T> INLINE T least(T a, T b) { return a < b ? a : b; }

// CUDA has no signed 64-bit atomicAdd; in two's complement the unsigned one does the same.
INLINE i64 atomic_add(i64* address, i64 value) { return (i64)atomicAdd((u64*)address, (u64)value); }
INLINE int atomic_add(int* address, int value) { return atomicAdd(address, value); }

// The sum over each aligned group of lanes. Every lane of the warp must call this, and gets its group's.
template <class T> INLINE T warp_sum(T value, int lanes = WARP) {
#pragma unroll 1
  for (int distance = lanes / 2; distance > 0; distance /= 2) {
    value += __shfl_xor_sync(ALL_LANES, value, distance);
  }
  return value;
}

// The last position in [low, high] whose offset is at most `target`.
template <class T> INLINE i64 last_at_most(const T* __restrict__ offsets, i64 low, i64 high, i64 target) {
  while (low < high) {
    const i64 middle = (low + high + 1) / 2;
    if (offsets[middle] <= target) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Calls visit(row, entry) for a range of a CSR matrix's entries. Each warp takes a span of consecutive
// entries, so reads coalesce and a hub costs no more than as many entries in short rows. A lane
// searches for its first row, and from there gallops, since the next is seldom far.
template <class Visit>
INLINE void for_each_entry(const i64* __restrict__ indptr, i64 n, i64 first_entry, i64 last_entry, Visit visit) {
  const i64 span = (last_entry - first_entry + thread_count() - 1) / thread_count() * WARP;
  const i64 first = first_entry + thread_number() / WARP * span, end = least(first + span, last_entry);
  if (first >= end) return;
  i64 row = last_at_most(indptr, 0, n - 1, first), row_end = indptr[row + 1];
  for (i64 e = first + lane_number(); e < end; e += WARP) {
    if (e >= row_end) {
      i64 low = row + 1, reach = 0;
      while ((row_end = indptr[least(low + reach + 1, n)]) <= e) {
        low += reach + 1;
        reach = 2 * reach + 1;
      }
      const i64 high = least(low + reach, n - 1);
      row = last_at_most(indptr, low, high, e);
      if (row != high) row_end = indptr[row + 1];
    }
    visit((int)row, e);
  }
}

// An entry's weight. The mask is 0 when every weight is 1, and then nothing is read.
template <class T> INLINE T weight_at(const T* weights, i64 mask, i64 e) { return mask ? weights[e] : T(1); }

// Collects a thread's additions to one cell, and makes one atomic of them when the cell changes.
struct RunningSum {
  i64* sums;
  i64 cell = 0, sum = 0;

  INLINE void add(i64 to, i64 value) {
    if (to != cell) flush();
    cell = to;
    sum += value;
  }
  INLINE void flush() {
    if (sum != 0) atomic_add(sums + cell, sum);
    sum = 0;
  }
};

constexpr int NO_KEY = -1;

// Adds a weight under a key in an open-addressing table that has a free slot. Returns the key's sum before.
template <class Sum> INLINE Sum table_add(int* keys, Sum* sums, u32 slots, int key, Sum weight, bool* is_new = nullptr) {
  u32 slot = (u32)((u64)((u32)key * 0x9E3779B1u) * slots >> 32);
  while (true) {
    const int held = atomicCAS(keys + slot, NO_KEY, key);
    if (held == NO_KEY || held == key) {
      if (is_new) *is_new = held == NO_KEY;
      return atomic_add(sums + slot, weight);
    }
    slot = slot + 1 == slots ? 0 : slot + 1;
  }
}

// How many lanes of the warp hold this key, for the first of them; 0 for the others.
INLINE int count_in_warp(int key) {
  const u32 peers = __match_any_sync(ALL_LANES, key);
  return __ffs((int)peers) - 1 == lane_number() ? __popc(peers) : 0;
}

// Blocks share work by numbered tickets, as the CPU's threads do. A block waits only for tickets that
// are already taken, and so are in running blocks: the grid need not fit the GPU at once.
INLINE int claim(int* tickets) {
  __shared__ int ticket;
  __syncthreads();
  if (threadIdx.x == 0) ticket = atomicAdd(tickets, 1);
  __syncthreads();
  return ticket;
}

// Publishes the block's writes and counts its task as done. Returns how many were, whose writes it now sees.
INLINE int finish(int* done) {
  __shared__ int before;
  __syncthreads();
  if (threadIdx.x == 0) {
    __threadfence();
    before = atomicAdd(done, 1);
    __threadfence();
  }
  __syncthreads();
  return before;
}

INLINE void wait_for(volatile int* done, int count) {
  if (threadIdx.x == 0) {
    while (*done < count) __nanosleep(40);
    __threadfence();
  }
  __syncthreads();
}
