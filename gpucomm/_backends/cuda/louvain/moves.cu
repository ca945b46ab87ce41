// Local moves. assign_batches and fill_queue sort a sweep's vertices by batch and degree class; then, batch by
// batch, decide_* choose from frozen labels and totals, and apply_moves changes them.
// Every rule and every float expression is that of the CPU's moves.py.

#include "common.cuh"
#include "choose.cuh"

enum Mode { MOVE, FIRST, SUBDIVIDE };
constexpr int MAX_BINS = 64 * CLASSES;  // a bin is one batch's vertices of one degree class
constexpr double GAIN_UNITS = 17592186044416.0;  // 2^44
static_assert(MAX_BINS == BLOCK, "each thread looks after one bin");

INLINE int batch_of(int vertex, u32 salt, int batches) {
  u32 mixed = ((u32)vertex ^ salt) * 0x9E3779B1u;
  mixed = (mixed ^ (mixed >> 15)) * 0x85EBCA6Bu;
  mixed = (mixed ^ (mixed >> 13)) * 0xC2B2AE35u;
  return (int)((u64)mixed * batches >> 32);
}

// Gives each active vertex its turn, from 1, and counts the bins of the vertices that this shard owns.
KERNEL assign_batches(const i64* __restrict__ indptr, i64 n, i64 first_owned, i64 last_owned, i64 mode, i64 salt,
            i64 mean_degree, i64 batches, u8* __restrict__ active, u8* __restrict__ turns, int* counts) {
  __shared__ int block_counts[MAX_BINS];
  block_counts[threadIdx.x] = 0;
  __syncthreads();
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    int turn = 0;
    if (active[v]) {
      active[v] = 0;
      const i64 degree = indptr[v + 1] - indptr[v];
      int batch = batch_of((int)v, (u32)salt, (int)batches);
      if (mode == FIRST) batch = (batch + (int)(2.0 * batches * degree / (degree + mean_degree))) / 3;
      turn = batch + 1;
      if (first_owned <= v && v < last_owned) atomicAdd(block_counts + batch * CLASSES + class_of(degree), 1);
    }
    turns[v] = (u8)turn;
  }
  __syncthreads();
  if (block_counts[threadIdx.x]) atomicAdd(counts + threadIdx.x, block_counts[threadIdx.x]);
}

// Each block reserves room in every bin for its own range of vertices, which keeps neighbours in the
// queue near each other in memory. `filled` starts as zeros.
KERNEL fill_queue(const i64* __restrict__ indptr, i64 first_owned, i64 last_owned,
                  const u8* __restrict__ turns, const int* __restrict__ counts, int* filled, int* queue) {
  __shared__ int cursors[MAX_BINS];
  const i64 owned = last_owned - first_owned;
  const i64 first = first_owned + owned * blockIdx.x / gridDim.x;
  const i64 last = first_owned + owned * (blockIdx.x + 1) / gridDim.x;
  auto cursor_of = [&](i64 v) { return cursors + (turns[v] - 1) * CLASSES + class_of(indptr[v + 1] - indptr[v]); };

  cursors[threadIdx.x] = 0;
  __syncthreads();
  for (i64 v = first + threadIdx.x; v < last; v += BLOCK) {
    if (turns[v]) atomicAdd(cursor_of(v), 1);
  }
  __syncthreads();
  if (cursors[threadIdx.x]) {
    int start = atomicAdd(filled + threadIdx.x, cursors[threadIdx.x]);
    for (u32 bin = 0; bin < threadIdx.x; ++bin) start += counts[bin];
    cursors[threadIdx.x] = start;
  }
  __syncthreads();
  for (i64 v = first + threadIdx.x; v < last; v += BLOCK) {
    if (turns[v]) queue[atomicAdd(cursor_of(v), 1)] = (int)v;
  }
}

struct Decision {
  const i64* indptr;
  const int* indices;
  const i64* weights;
  i64 weight_mask;
  const i64* volumes;
  i64 n;
  const int* labels;
  const i64* totals;
  const int* parents;
  const u8* turns;
  volatile u8* active;  // several threads may store the same 1
  const int* queue;
  int* targets;
  i64* outcome;  // the sweep's moves and gain
  int mode, salt;
  double volume, resolution;
  i64 moves = 0, gain = 0;

  struct Vertex {
    i64 start, end, rest;
    int v, own, turn, parent;
    double cost, stay;
  };

  INLINE Vertex begin(i64 i) const {
    const int v = queue[i], own = labels[v];
    const i64 rest = totals[own] - volumes[v];
    const i64 end = mode == SUBDIVIDE && rest != 0 ? indptr[v] : indptr[v + 1];  // only the lonely merge
    return {indptr[v], end, rest, v, own, turns[v], mode == SUBDIVIDE ? parents[v] : 0, resolution * volumes[v], 0.0};
  }

  INLINE int label(const Vertex& vertex, i64 e) const {
    const int u = indices[e];
    if (mode == SUBDIVIDE && (parents[u] != vertex.parent || turns[u] == vertex.turn)) return NO_KEY;
    return labels[u];
  }

  INLINE i64 weight(i64 e) const { return weight_at(weights, weight_mask, e); }

  // A merit is the bits of a gain: positive doubles order as their bits do.
  INLINE Choice fallback(Vertex& vertex, i64 inside) const {
    vertex.stay = volume * inside - vertex.cost * vertex.rest;
    if (mode != SUBDIVIDE && vertex.stay < 0 && totals[n + vertex.v] == 0) {
      return {__double_as_longlong(-vertex.stay), (int)(n + vertex.v) ^ salt};
    }
    return {0, -1};
  }

  INLINE Choice offer(const Vertex& vertex, int label, i64 weight) const {
    return {__double_as_longlong(volume * weight - vertex.cost * totals[label] - vertex.stay), label ^ salt};
  }

  INLINE void finish(const Vertex& vertex, i64 i, Choice choice, int lane, int lanes) {
    const int target = choice.rank < 0 ? NO_KEY : choice.rank ^ salt;
    if (lane == 0) targets[i] = target;
    if (target == NO_KEY) return;
    if (lane == 0) {
      moves += 1;
      gain += (i64)least(__longlong_as_double(choice.merit) * (2.0 * GAIN_UNITS / volume / volume), GAIN_UNITS);
    }
    if (mode != MOVE) return;
    for (i64 e = vertex.start + lane; e < vertex.end; e += lanes) {
      const int u = indices[e], turn = turns[u];
      if (turn == vertex.turn || (turn < vertex.turn && labels[u] != target)) active[u] = 1;
    }
  }

  INLINE void close() {
    moves = warp_sum(moves);
    if (moves == 0) return;
    gain = warp_sum(gain);
    if (lane_number() == 0) {
      atomic_add(outcome, moves);
      atomic_add(outcome + 1, gain);
    }
  }
};

#define DECISION_PARAMETERS                                                                        \
  const i64 *__restrict__ indptr, const int *__restrict__ indices, const i64 *__restrict__ weights, \
      i64 weight_mask, const i64 *__restrict__ volumes, i64 n, const int *__restrict__ labels,     \
      const i64 *__restrict__ totals, const int *__restrict__ parents, const u8 *__restrict__ turns, \
      u8 *active, const int *__restrict__ queue, int *targets, i64 *outcome, i64 mode, i64 salt,    \
      double volume, double resolution

CHOOSING_KERNELS(decide, DECISION_PARAMETERS,
                 (Decision{indptr, indices, weights, weight_mask, volumes, n, labels, totals, parents, turns,
                           active, queue, targets, outcome, (int)mode, (int)salt, volume, resolution}))

KERNEL apply_moves(const int* __restrict__ queue, const int* __restrict__ targets, i64 first, i64 last,
                   const i64* __restrict__ volumes, int* labels, i64* totals) {
  for (i64 i = first + thread_number(); i < last; i += thread_count()) {
    const int v = queue[i], target = targets[i];
    if (target == NO_KEY) continue;
    atomic_add(totals + labels[v], -volumes[v]);
    atomic_add(totals + target, volumes[v]);
    labels[v] = target;
  }
}
