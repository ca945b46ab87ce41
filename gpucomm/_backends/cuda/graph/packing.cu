// Variants: ID = int | i64
//
// Columns of integer ids to packed rows, without temporaries.

#include "common.cuh"

KERNEL mark_ids(const ID* __restrict__ column, i64 rows, i64 low, u8* present) {
  volatile u8* seen = present;  // several threads may store the same 1
  for (i64 i = thread_number(); i < rows; i += thread_count()) {
    if (!seen[column[i] - low]) seen[column[i] - low] = 1;
  }
}

KERNEL pack(const ID* __restrict__ sources, const ID* __restrict__ targets, i64 rows, i64 low,
            const int* __restrict__ table, i64 has_table, i64* __restrict__ keys) {
  for (i64 i = thread_number(); i < rows; i += thread_count()) {
    i64 u = sources[i] - low, v = targets[i] - low;
    if (has_table) u = table[u], v = table[v];
    keys[i] = (u < v ? u << 32 | v : v << 32 | u) << 1 | (u > v);
  }
}
