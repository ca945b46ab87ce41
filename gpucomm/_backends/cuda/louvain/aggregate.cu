// Variants: SUM = int | i64
//
// Aggregation, in two visits to each entry. Each group gets a hash table sized by count_foreign;
// insert_foreign adds every edge between groups to its table, and gather_rows packs the tables into CSR
// rows. These three spread over entries or slots, so a giant community is no slower than many small ones.

#include "common.cuh"

typedef SUM Sum;

KERNEL count_foreign(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr, const int* __restrict__ indices,
                     i64 n, const int* __restrict__ groups, i64* counts) {
  RunningSum foreign{counts};
  for_each_entry(indptr, n, first_entry, last_entry,
                 [&](int v, i64 e) { foreign.add(groups[v], groups[indices[e]] != groups[v]); });
  foreign.flush();
}

// From each group's foreign entries to the slots of its table, which is so at most three quarters full.
KERNEL size_tables(i64* counts, i64 groups) {
  for (i64 group = thread_number(); group < groups; group += thread_count()) {
    const i64 most_keys = least(counts[group], groups - 1);
    counts[group] = most_keys + (most_keys + 2) / 3;
  }
}

// Entries are numbered as if the rows stood in the order of `members`, with the offsets `member_indptr`.
// So a round of aggregation walks the rows of its own groups alone. `keys` begins at `first_slot`.
KERNEL insert_foreign(i64 first_entry, i64 last_entry, const i64* __restrict__ member_indptr,
                      const int* __restrict__ members, i64 reordered, const i64* __restrict__ indptr,
                      const int* __restrict__ indices, const Sum* __restrict__ weights, i64 weight_mask, i64 n,
                      const int* __restrict__ groups, const i64* __restrict__ tables, i64 first_slot, int* keys, Sum* sums,
                      i64* degrees) {
  RunningSum distinct{degrees};
  for_each_entry(member_indptr, n, first_entry, last_entry, [&](int place, i64 number) {
    const int v = reordered ? members[place] : place, group = groups[v];
    const i64 e = reordered ? indptr[v] + (number - member_indptr[place]) : number;
    const int other = groups[indices[e]];
    if (other == group) return;
    const i64 table = tables[group] - first_slot;
    bool is_new;
    table_add(keys + table, sums + table, (u32)(tables[group + 1] - tables[group]), other, weight_at(weights, weight_mask, e), &is_new);
    distinct.add(group, is_new);
  });
  distinct.flush();
}

// `ends` starts as the end of each row in the output, and is counted down to its start.
KERNEL gather_rows(i64 first_slot, i64 last_slot, const i64* __restrict__ tables, i64 count, const int* __restrict__ keys,
                   const Sum* __restrict__ sums, i64* ends, int* new_indices, Sum* new_weights) {
  for_each_entry(tables, count, first_slot, last_slot, [&](int group, i64 slot) {
    const i64 place = slot - tables[0];
    if (keys[place] == NO_KEY) return;
    const i64 e = atomic_add(ends + group, -1) - 1;
    new_indices[e] = keys[place];
    new_weights[e] = sums[place];
  });
}
