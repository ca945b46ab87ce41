// Aggregation. Each group gets a hash table sized by count_foreign; insert_foreign adds every edge
// between groups to its table, and gather_rows packs the tables into CSR rows. All three spread
// their work over entries or slots, so a giant community is no slower than many small ones.

#include "common.cuh"

KERNEL count_foreign(const i64* __restrict__ indptr, const int* __restrict__ indices, i64 n,
                     const int* __restrict__ groups, i64* counts) {
  RunningSum foreign{counts};
  for_each_entry(indptr, n, [&](int v, i64 e) { foreign.add(groups[v], groups[indices[e]] != groups[v]); });
  foreign.flush();
}

// Fills the tables of the groups from `first` to `last`; `tables` holds every group's first slot.
KERNEL insert_foreign(const i64* __restrict__ indptr, const int* __restrict__ indices,
                      const i64* __restrict__ weights, i64 weight_mask, i64 n, const int* __restrict__ groups,
                      const i64* __restrict__ tables, i64 first, i64 last, int* keys, i64* sums, i64* degrees) {
  RunningSum distinct{degrees};
  for_each_entry(indptr, n, [&](int v, i64 e) {
    const int group = groups[v];
    if (group < first || group >= last) return;
    const int other = groups[indices[e]];
    if (other == group) return;
    const i64 table = tables[group] - tables[first];
    const u32 slots = (u32)(tables[group + 1] - tables[group]);
    distinct.add(group, table_add(keys + table, sums + table, slots, other, weight_at(weights, weight_mask, e)));
  });
  distinct.flush();
}

// `ends` starts as the end of each row in the output, and is counted down to its start.
KERNEL gather_rows(const i64* __restrict__ tables, i64 count, const int* __restrict__ keys,
                   const i64* __restrict__ sums, i64* ends, int* indices, i64* weights) {
  for_each_entry(tables, count, [&](int group, i64 slot) {
    if (keys[slot] == NO_KEY) return;
    const i64 e = atomic_add(ends + group, -1) - 1;
    indices[e] = keys[slot];
    weights[e] = sums[slot];
  });
}
