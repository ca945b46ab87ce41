// The bookkeeping between sweeps: sums by label, and new numbers for labels.

#include "common.cuh"

KERNEL sum_by_label(const int* __restrict__ labels, const i64* __restrict__ values, i64 n, i64* sums) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    if (values[v] != 0) atomic_add(sums + labels[v], values[v]);
  }
}

// A giant community would make every thread contend for its count, so a warp adds up its own first.
KERNEL count_labels(const int* __restrict__ labels, i64 n, i64* counts) {
  for (i64 v = thread_number(); v - lane_number() < n; v += thread_count()) {
    const int label = v < n ? labels[v] : NO_KEY, count = count_in_warp(label);
    if (label != NO_KEY && count) atomic_add(counts + label, count);
  }
}

// Marks the place after each label, so that the running sum of the marks is each label's number.
KERNEL mark_labels(const int* __restrict__ labels, i64 n, int* marks) {
  volatile int* after = marks + 1;  // several threads may store the same 1
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    if (!after[labels[v]]) after[labels[v]] = 1;
  }
}

// numbers[labels], or numbers[labels[groups]].
KERNEL relabel(const int* __restrict__ numbers, const int* __restrict__ labels, const int* __restrict__ groups,
               i64 has_groups, i64 n, int* __restrict__ found) {
  for (i64 v = thread_number(); v < n; v += thread_count()) found[v] = numbers[labels[has_groups ? groups[v] : v]];
}

// A key for each community, in any order. Sorted, they go by falling size and then by root.
KERNEL list_communities(const i64* __restrict__ sizes, i64 n, i64* keys, int* count) {
  for (i64 root = thread_number(); root < n; root += thread_count()) {
    if (sizes[root]) keys[atomicAdd(count, 1)] = (n - sizes[root]) << 32 | root;
  }
}

KERNEL rank_communities(const i64* __restrict__ keys, i64 count, i64 n, int* __restrict__ ranks, i64* __restrict__ sizes) {
  for (i64 rank = thread_number(); rank < count; rank += thread_count()) {
    ranks[(int)keys[rank]] = (int)rank, sizes[rank] = n - (keys[rank] >> 32);
  }
}
