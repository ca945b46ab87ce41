// Variants: SUM = int | i64
//
// Vertices take, in a given order, the label that they have most weight to.
//
// A vertex depends only on its neighbours that come earlier in the order. Those whose earlier
// neighbours are all done form a wave and choose together, with the same result as one by one.
// `places` holds each vertex's place in the order, or -1. The queue has a region for each degree
// class, and `tails` are where they end.

#include "common.cuh"
#include "choose.cuh"

INLINE void enqueue(const i64* indptr, const int* owners, i64 pieces, int v, int* queue, int* tails) {
  const i64 degree = indptr[v + 1] - indptr[v];
  if (class_of(degree) != HUB_CLASS) {
    queue[atomicAdd(tails + class_of(degree), 1)] = v;
    return;
  }
  const int count = (int)((degree + BLOCK - 1) / BLOCK), last = (int)last_at_most(owners, 0, pieces - 1, v);
  int* places = queue + atomicAdd(tails + HUB_CLASS, count);
  for (int k = 0; k < count; ++k) places[k] = last - k;
}

KERNEL count_earlier(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr, const int* __restrict__ indices,
                     i64 n, const int* __restrict__ places, i64* waiting) {
  RunningSum earlier{waiting};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    if (places[v] > 0) earlier.add(v, places[indices[e]] >= 0 && places[indices[e]] < places[v]);
  });
  earlier.flush();
}

KERNEL first_wave(const i64* __restrict__ indptr, const int* __restrict__ owners, i64 pieces, const int* __restrict__ order,
                  i64 count, const i64* __restrict__ waiting, int* queue, int* tails) {
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    if (waiting[order[i]] == 0) enqueue(indptr, owners, pieces, order[i], queue, tails);
  }
}

struct Attachment : Adjacency {
  static constexpr bool HAS_NEGATIVE_WEIGHTS = false;
  int* labels;  // a wave's vertices are never neighbours, so none reads what another writes

  struct Row {
    i64 start;
    int degree, own;
  };

  struct Terms {
    Choice fallback;
  };

  INLINE Row row(int v) const { return {indptr[v], degree(v), NO_KEY}; }
  INLINE int label(const Row&, i64 e) const { return labels[indices[e]]; }
  INLINE Terms terms(int, Sum) const { return {{0, NO_KEY}}; }
  INLINE bool can_gain(const Terms&, Sum outside) const { return outside > 0; }
  INLINE Choice offer(const Terms&, int label, Sum weight) const { return {weight, label}; }
  INLINE void take(int v, Choice choice) { labels[v] = choice.rank; }
};

// `wave` holds each class's first place in the queue, then each one's last, and then three zeros.
KERNEL attach_wave(ADJACENCY_PARAMETERS, HUB_PARAMETERS, i64 pieces, const int* __restrict__ places, int* labels,
                   i64* waiting, int* queue, int* tails, int* wave) {
  const Queue ready{queue, wave, wave + CLASSES, wave + 2 * CLASSES};
  Attachment task{ADJACENCY, labels};
  choose(task, ready, HUBS, whole_grid());
  for_each_queued_entry(indptr, ready, HUBS, whole_grid(), [](int, bool) { return true; }, [&](int v, i64 e) {
    const int u = indices[e];
    if (places[u] > places[v] && atomic_add(waiting + u, -1) == 1) enqueue(indptr, owners, pieces, u, queue, tails);
  });
}
