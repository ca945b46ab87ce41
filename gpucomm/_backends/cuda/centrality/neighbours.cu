// Triangles, and each vertex's highest neighbour.

#include "common.cuh"

// Edges point up an order of the vertices by degree, so each triangle is found once and rows are
// short. One thread intersects the two sorted rows of an edge.
KERNEL count_triangles(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
                       const int* __restrict__ indices, i64 n, i64* counts) {
  RunningSum lowest{counts};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    const int u = indices[e];
    i64 a = indptr[v], b = indptr[u], found = 0;
    while (a < indptr[v + 1] && b < indptr[u + 1]) {
      const int left = indices[a], right = indices[b];
      if (left == right) {
        atomic_add(counts + left, 1);
        ++found;
      }
      a += left <= right;
      b += right <= left;
    }
    if (found) atomic_add(counts + u, found);
    lowest.add(v, found);
  });
  lowest.flush();
}

// `highest` starts as zeros.
KERNEL highest_neighbour(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
                         const int* __restrict__ indices, i64 n,
                         const int* __restrict__ ranks, int* highest) {
  volatile int* seen = highest;  // reading first spares most of the atomics
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    if (ranks[indices[e]] > seen[v]) atomicMax(highest + v, ranks[indices[e]]);
  });
}
