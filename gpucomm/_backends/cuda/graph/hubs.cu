// Cutting hubs into the pieces that choose.cuh works on.

#include "common.cuh"

KERNEL count_pieces(const i64* __restrict__ indptr, i64 n, i64 hub_degree, int* __restrict__ counts) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const i64 degree = indptr[v + 1] - indptr[v];
    counts[v + 1] = degree > hub_degree ? (int)((degree + BLOCK - 1) / BLOCK) : 0;
  }
}

// `offsets` are the running sum of the counts. At first a hub's table lies in the rows of its own pieces.
KERNEL list_pieces(const int* __restrict__ offsets, i64 n, i64 pieces, int* __restrict__ owners,
                   int* __restrict__ first_pieces, int* __restrict__ first_rows) {
  for (i64 piece = thread_number(); piece < pieces; piece += thread_count()) {
    const int v = (int)last_at_most(offsets, 0, n - 1, piece);
    owners[piece] = v, first_pieces[piece] = first_rows[piece] = offsets[v];
  }
}
