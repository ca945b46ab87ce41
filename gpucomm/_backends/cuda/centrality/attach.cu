// Vertices take, in a given order, the label that they have most weight to.
//
// A vertex depends only on its neighbours that come earlier in the order. Those whose earlier
// neighbours are all done form a wave and choose together, with the same result as one by one.
// `places` holds each vertex's place in the order, or -1. The queue has a region for each degree
// class, and `tails` are where they end.

#include "common.cuh"
#include "choose.cuh"

INLINE void enqueue(const i64* indptr, int v, int* queue, int* tails) {
  queue[atomicAdd(tails + class_of(indptr[v + 1] - indptr[v]), 1)] = v;
}

KERNEL count_earlier(const i64* __restrict__ indptr, const int* __restrict__ indices, i64 n,
                     const int* __restrict__ places, i64* waiting) {
  RunningSum earlier{waiting};
  for_each_entry(indptr, n, [&](int v, i64 e) {
    if (places[v] > 0) earlier.add(v, places[indices[e]] >= 0 && places[indices[e]] < places[v]);
  });
  earlier.flush();
}

KERNEL first_wave(const i64* __restrict__ indptr, const int* __restrict__ order, i64 count,
                  const i64* __restrict__ waiting, int* queue, int* tails) {
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    if (waiting[order[i]] == 0) enqueue(indptr, order[i], queue, tails);
  }
}

struct Attachment {
  const i64* indptr;
  const int* indices;
  const i64* weights;
  i64 weight_mask;
  const int* places;
  int* labels;  // a wave's vertices are never neighbours, so none reads what another writes
  i64* waiting;
  int* queue;
  int* tails;

  struct Vertex {
    i64 start, end;
    int v, own;
  };

  INLINE Vertex begin(i64 i) const { return {indptr[queue[i]], indptr[queue[i] + 1], queue[i], NO_KEY}; }
  INLINE int label(const Vertex&, i64 e) const { return labels[indices[e]]; }
  INLINE i64 weight(i64 e) const { return weight_at(weights, weight_mask, e); }
  INLINE Choice fallback(Vertex&, i64) const { return {0, NO_KEY}; }
  INLINE Choice offer(const Vertex&, int label, i64 weight) const { return {weight, label}; }

  INLINE void finish(const Vertex& vertex, i64, Choice choice, int lane, int lanes) {
    if (lane == 0) labels[vertex.v] = choice.rank;
    for (i64 e = vertex.start + lane; e < vertex.end; e += lanes) {
      const int u = indices[e];
      if (places[u] > places[vertex.v] && atomic_add(waiting + u, -1) == 1) enqueue(indptr, u, queue, tails);
    }
  }

  INLINE void close() {}
};

#define ATTACHMENT_PARAMETERS                                                                         \
  const i64 *__restrict__ indptr, const int *__restrict__ indices, const i64 *__restrict__ weights, \
      i64 weight_mask, const int *__restrict__ places, int *labels, i64 *waiting, int *queue, int *tails

CHOOSING_KERNELS(attach, ATTACHMENT_PARAMETERS,
                 (Attachment{indptr, indices, weights, weight_mask, places, labels, waiting, queue, tails}))
