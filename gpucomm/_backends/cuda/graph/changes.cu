// Comparing two states of a graph, row by row.

#include "common.cuh"

// `comparable` marks the vertices that have as many entries as before. Several threads may store the same 1.
KERNEL compare_rows(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr, const int* __restrict__ indices,
                    const double* __restrict__ weights, i64 weight_mask, const i64* __restrict__ old_indptr,
                    const int* __restrict__ old_indices, const double* __restrict__ old_weights, i64 old_mask, i64 n,
                    const int* __restrict__ origins, const u8* __restrict__ comparable, u8* changed) {
  volatile u8* marks = changed;
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    if (!comparable[v]) return;
    const i64 old = old_indptr[origins[v]] + (e - indptr[v]);
    const bool same_weight = weight_at(weights, weight_mask, e) == weight_at(old_weights, old_mask, old);
    if (origins[indices[e]] != old_indices[old] || !same_weight) marks[v] = 1;
  });
}
