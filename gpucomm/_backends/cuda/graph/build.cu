// From sorted pairs `low << 32 | high` to symmetric CSR rows, a part at a time: see build.py.

#include "common.cuh"

constexpr i64 LOW_BITS = 0xffffffffLL;
constexpr i64 NOT_UPPER = 0x7fffffffffffffffLL;  // sorts last

// `degrees` and `below`, the number of smaller neighbours, start as zeros.
KERNEL count_ends(const i64* __restrict__ pairs, i64 count, i64* degrees, int* below) {
  for (i64 i = thread_number(); i - lane_number() < count; i += thread_count()) {
    const int low = i < count ? (int)(pairs[i] >> 32) : 0, high = i < count ? (int)(pairs[i] & LOW_BITS) : 0;
    const int lows = count_in_warp(low == high ? NO_KEY : low), highs = count_in_warp(low == high ? NO_KEY : high);
    if (low == high) continue;
    if (lows) atomic_add(degrees + low, lows);
    if (highs) atomic_add(degrees + high, highs), atomic_add(below + high, highs);
  }
}

// How many of the keys before place i have its row, and a rest of at least `least_rest`.
INLINE int rank_in_row(const i64* keys, i64 i, i64 least_rest) {
  const i64 bound = (keys[i] & ~LOW_BITS) + least_rest;
  i64 reach = 1;
  while (reach <= i && keys[i - reach] >= bound) reach *= 2;
  if (reach > i && keys[0] >= bound) return (int)i;
  return (int)(i - 1 - last_at_most(keys, reach > i ? 0 : i - reach, i, bound - 1));
}

// Writes pairs into the rows of their lower ends, after the `filled` entries that those have.
KERNEL place_upper(const i64* __restrict__ pairs, const double* __restrict__ pair_weights, i64 weighted, i64 count,
                   const i64* __restrict__ indptr, const int* __restrict__ filled, int* indices, double* weights) {
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const int low = (int)(pairs[i] >> 32), high = (int)(pairs[i] & LOW_BITS);
    if (low == high) continue;
    const i64 e = indptr[low] + filled[low] + rank_in_row(pairs, i, low + 1);
    indices[e] = high;
    if (weighted) weights[e] = pair_weights[i];
  }
}

// Keys that sort a range's upper entries by column, and then as they stand, which is by row.
KERNEL list_upper(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr, const int* __restrict__ indices, i64 n,
                  const int* __restrict__ below, i64* __restrict__ keys, int* __restrict__ rows) {
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    keys[e - first_entry] = e - indptr[v] < below[v] ? NOT_UPPER : (i64)indices[e] << 32 | (e - first_entry);
    rows[e - first_entry] = v;
  });
}

// Writes the mirror of each listed entry.
KERNEL place_lower(const i64* __restrict__ keys, const int* __restrict__ rows, i64 first_entry, i64 weighted, i64 count,
                   const i64* __restrict__ indptr, const int* __restrict__ filled, int* indices, double* weights) {
  for (i64 i = thread_number(); i < count && keys[i] != NOT_UPPER; i += thread_count()) {
    const i64 high = keys[i] >> 32, offset = keys[i] & LOW_BITS, e = indptr[high] + filled[high] + rank_in_row(keys, i, 0);
    indices[e] = rows[offset];
    if (weighted) weights[e] = weights[first_entry + offset];
  }
}

// After either placing: the last key of each row counts the row's keys as filled.
KERNEL count_filled(const i64* __restrict__ keys, i64 count, i64 upper, int* filled) {
  for (i64 i = thread_number(); i < count && keys[i] != NOT_UPPER; i += thread_count()) {
    const i64 row = keys[i] >> 32, least_rest = upper ? row + 1 : 0;
    const bool last = i + 1 == count || keys[i + 1] >> 32 != row;
    if (last && (keys[i] & LOW_BITS) >= least_rest) filled[row] += rank_in_row(keys, i, least_rest) + 1;
  }
}

// Adds the values from place `first` to place `last` of each run to its sum, from left to right as on the CPU.
KERNEL sum_runs(const double* __restrict__ values, const i64* __restrict__ bounds, i64 runs, i64 first, i64 last,
                double* __restrict__ sums) {
  for (i64 run = thread_number(); run < runs; run += thread_count()) {
    const i64 end = least(bounds[run] + last, bounds[run + 1]);
    double total = sums[run];
    for (i64 i = bounds[run] + first; i < end; ++i) total += values[i];
    sums[run] = total;
  }
}
