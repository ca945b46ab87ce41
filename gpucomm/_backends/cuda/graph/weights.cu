// Turning a graph's weights into integers, and summing them: by row, by label, and for modularity.

#include "common.cuh"

KERNEL quantise_rows(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
                     const double* __restrict__ weights, i64 n, double base,
                     double factor, i64* __restrict__ integers, i64* volumes) {
  RunningSum volume{volumes};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    const i64 rounded = __double2ll_rn(weights[e] / base * factor);
    const i64 integer = rounded < 1 ? weights[e] > 0 : rounded;
    integers[e] = integer;
    volume.add(v, integer);
  });
  volume.flush();
}

KERNEL sum_by_label(const int* __restrict__ labels, const i64* __restrict__ values, i64 n, i64* sums) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    if (values[v] != 0) atomic_add(sums + labels[v], values[v]);
  }
}

// Adds each entry to its community's four sums: inside and in all, each as whole part and rest.
// A few large communities would make every thread contend, so warps spread over `copies` of the sums.
// The scale is a power of two that a double may not hold, so it comes as two factors.
KERNEL weigh(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
             const int* __restrict__ indices, const double* __restrict__ weights,
             i64 weight_mask, i64 n, double half_scale, double other_half, double factor,
             const int* __restrict__ labels, i64 count, i64 copies, i64* sums) {
  i64* mine = sums + thread_number() / WARP % copies * count * 4;
  RunningSum inside{mine}, inside_rest{mine + 1}, total{mine + 2}, total_rest{mine + 3};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    const double scaled = weight_at(weights, weight_mask, e) * half_scale * other_half;
    const i64 whole = (i64)scaled, rest = (i64)((scaled - whole) * factor);
    const i64 cell = 4 * (i64)labels[v];
    if (labels[indices[e]] == labels[v]) {
      inside.add(cell, whole);
      inside_rest.add(cell, rest);
    }
    total.add(cell, whole);
    total_rest.add(cell, rest);
  });
  inside.flush();
  inside_rest.flush();
  total.flush();
  total_rest.flush();
}

// A giant community would make every thread contend for its count, so a warp adds up its own first.
KERNEL count_labels(const int* __restrict__ labels, i64 n, i64* counts) {
  for (i64 v = thread_number(); v - lane_number() < n; v += thread_count()) {
    const int label = v < n ? labels[v] : NO_KEY, count = count_in_warp(label);
    if (label != NO_KEY && count) atomic_add(counts + label, count);
  }
}
