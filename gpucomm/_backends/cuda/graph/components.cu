// Connected components inside communities, by a lock-free union-find. A root always hooks under a
// smaller vertex, so each component ends up named by its smallest member, whatever the timing.

#include "common.cuh"

// Volatile, because other threads change parents meanwhile. Any value read is still an ancestor.
INLINE int find_root(volatile int* parents, int v) {
  int parent = parents[v];
  for (int above = parents[parent]; above != parent; above = parents[parent]) {
    parents[v] = above;
    v = parent;
    parent = above;
  }
  return parent;
}

KERNEL hook(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
            const int* __restrict__ indices, i64 n,
            const int* __restrict__ labels, int* parents) {
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    int u = indices[e];
    if (u > v || labels[u] != labels[v]) return;
    while (true) {
      u = find_root(parents, u);
      v = find_root(parents, v);
      if (u == v) return;
      const int high = u < v ? v : u;
      if (atomicCAS(parents + high, high, least(u, v)) == high) return;
    }
  });
}

// Each thread stores only its own vertex's root, so no store can undo another.
KERNEL flatten(int* parents, i64 n) {
  volatile int* shared = parents;
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    int root = shared[v];
    for (int above = shared[root]; above != root; above = shared[root]) {
      root = above;
      shared[v] = root;
    }
  }
}
