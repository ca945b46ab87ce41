// Types and building blocks for every kernel file.
//
// Vertex indices are 32-bit, and anything that counts edges is 64-bit. Scalar parameters are i64 or
// double, which is how CuPy passes Python numbers. Every kernel strides, so any grid size is correct.

typedef long long i64;
typedef unsigned long long u64;
typedef unsigned int u32;
typedef unsigned char u8;

constexpr int WARP = 32;
constexpr int BLOCK = 256;
constexpr int WARPS = BLOCK / WARP;
constexpr u32 ALL_LANES = 0xffffffffu;

// Without a stated number of resident blocks, the compiler spills registers to fit one more.
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 3)
#define INLINE __device__ __forceinline__

INLINE i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
INLINE i64 thread_count() { return (i64)gridDim.x * BLOCK; }
INLINE int lane_number() { return threadIdx.x % WARP; }

template <class T> INLINE T least(T a, T b) { return a < b ? a : b; }

// CUDA has no signed 64-bit atomicAdd; in two's complement the unsigned one does the same.
INLINE i64 atomic_add(i64* address, i64 value) { return (i64)atomicAdd((u64*)address, (u64)value); }

// Every lane of the warp must call this, and every lane gets the sum.
INLINE i64 warp_sum(i64 value) {
  for (int distance = WARP / 2; distance > 0; distance /= 2) {
    value += __shfl_xor_sync(ALL_LANES, value, distance);
  }
  return value;
}

// The last position in [low, high] whose offset is at most `target`.
INLINE i64 last_at_most(const i64* __restrict__ offsets, i64 low, i64 high, i64 target) {
  while (low < high) {
    const i64 middle = (low + high + 1) / 2;
    if (offsets[middle] <= target) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Calls visit(row, entry) for all entries of a CSR matrix. Each warp takes a span of consecutive
// entries, so reads coalesce and a hub costs no more than as many entries in short rows. A lane
// searches for its first row, and from there gallops, since the next is seldom far.
template <class Visit> INLINE void for_each_entry(const i64* __restrict__ indptr, i64 n, Visit visit) {
  const i64 entries = indptr[n], span = (entries + thread_count() - 1) / thread_count() * WARP;
  const i64 first = thread_number() / WARP * span, end = least(first + span, entries);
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

// Adds a weight under a key in an open-addressing table that has a free slot. True if the key is new.
INLINE bool table_add(int* keys, i64* sums, u32 slots, int key, i64 weight) {
  u32 slot = (u32)((u64)((u32)key * 0x9E3779B1u) * slots >> 32);
  while (true) {
    const int held = atomicCAS(keys + slot, NO_KEY, key);
    if (held == NO_KEY || held == key) {
      atomic_add(sums + slot, weight);
      return held == NO_KEY;
    }
    slot = slot + 1 == slots ? 0 : slot + 1;
  }
}
