// Sums one vertex's edge weights by its neighbours' labels and picks the best label, with as many
// threads as its degree needs.
//
// A Task supplies the graph and the meaning:
//   Vertex begin(i)                  the vertex in place i of the queue, with .start, .end and .own
//   int label(vertex, e)             the label across entry e, or NO_KEY to ignore it
//   i64 weight(e)
//   Choice fallback(vertex, inside)  told the weight to .own; the choice that labels must beat
//   Choice offer(vertex, label, weight)
//   void finish(vertex, i, choice, lane, lanes)
//   void close()                     once by every thread, at the end

// The largest degree of each class. Larger ones are hubs, whose tables are in global memory.
constexpr int THREAD_DEGREE = 8;
constexpr int WARP_DEGREE = 128;
constexpr int BLOCK_DEGREE = 1024;
constexpr int CLASSES = 4;

INLINE int class_of(i64 degree) {
  return (degree > THREAD_DEGREE) + (degree > WARP_DEGREE) + (degree > BLOCK_DEGREE);
}

// A total order, so that the best choice does not depend on the order of comparing.
struct Choice {
  i64 merit;
  int rank;

  INLINE void consider(Choice other) {
    if (other.merit > merit || (other.merit == merit && other.rank < rank)) *this = other;
  }
};

// One thread a vertex, in registers: the loops unroll fully, so the arrays are never indexed.
template <class Task> INLINE void choose_by_thread(Task& task, i64 first, i64 last) {
  for (i64 i = first + thread_number(); i < last; i += thread_count()) {
    auto vertex = task.begin(i);
    int labels[THREAD_DEGREE];
    i64 weights[THREAD_DEGREE], inside = 0;
#pragma unroll
    for (int k = 0; k < THREAD_DEGREE; ++k) {
      const bool present = vertex.start + k < vertex.end;
      labels[k] = present ? task.label(vertex, vertex.start + k) : NO_KEY;
      weights[k] = labels[k] != NO_KEY ? task.weight(vertex.start + k) : 0;
      if (labels[k] == vertex.own) inside += weights[k];
    }
    Choice best = task.fallback(vertex, inside);
#pragma unroll
    for (int k = 0; k < THREAD_DEGREE; ++k) {
      if (labels[k] == NO_KEY || labels[k] == vertex.own) continue;
      i64 weight = weights[k];  // a label's last entry sees its whole sum, and the others less
#pragma unroll
      for (int j = 0; j < k; ++j) weight += labels[j] == labels[k] ? weights[j] : 0;
      best.consider(task.offer(vertex, labels[k], weight));
    }
    task.finish(vertex, i, best, 0, 1);
  }
}

struct WarpTeam {
  static constexpr int LANES = WARP;
  INLINE void sync() { __syncwarp(); }
  INLINE i64 sum(i64 value) { return warp_sum(value); }
  INLINE Choice best(Choice mine) {
    for (int distance = WARP / 2; distance > 0; distance /= 2) {
      const i64 merit = __shfl_xor_sync(ALL_LANES, mine.merit, distance);
      mine.consider({merit, __shfl_xor_sync(ALL_LANES, mine.rank, distance)});
    }
    return mine;
  }
};

// Calls of sum and best alternate, so each one's barrier keeps the other's cells safe to reuse.
struct BlockTeam {
  static constexpr int LANES = BLOCK;
  INLINE void sync() { __syncthreads(); }
  INLINE i64 sum(i64 value) {
    __shared__ i64 sums[WARPS];
    value = warp_sum(value);
    if (lane_number() == 0) sums[threadIdx.x / WARP] = value;
    __syncthreads();
    value = 0;
    for (int warp = 0; warp < WARPS; ++warp) value += sums[warp];
    return value;
  }
  INLINE Choice best(Choice mine) {
    __shared__ Choice choices[WARPS];
    mine = WarpTeam().best(mine);
    if (lane_number() == 0) choices[threadIdx.x / WARP] = mine;
    __syncthreads();
    for (int warp = 0; warp < WARPS; ++warp) mine.consider(choices[warp]);
    return mine;
  }
};

// A warp or a block a vertex. The team's table has room for twice the degree.
template <class Team, class Task> INLINE void choose_by_team(Task& task, i64 first, i64 last, int* keys, i64* sums) {
  constexpr int LANES = Team::LANES;
  Team team;
  const int lane = threadIdx.x % LANES;
  for (i64 i = first + thread_number() / LANES; i < last; i += thread_count() / LANES) {
    auto vertex = task.begin(i);
    const u32 slots = (u32)(2 * (vertex.end - vertex.start));
    for (u32 slot = lane; slot < slots; slot += LANES) {  // a lane clears only slots that it alone reads
      keys[slot] = NO_KEY;
      sums[slot] = 0;
    }
    team.sync();

    i64 inside = 0;  // most links stay inside, and would all contend for one slot
    for (i64 e = vertex.start + lane; e < vertex.end; e += LANES) {
      const int label = task.label(vertex, e);
      if (label == NO_KEY) continue;
      if (label == vertex.own) inside += task.weight(e);
      else table_add(keys, sums, slots, label, task.weight(e));
    }
    team.sync();

    Choice best = task.fallback(vertex, team.sum(inside));
    for (u32 slot = lane; slot < slots; slot += LANES) {
      if (keys[slot] != NO_KEY) best.consider(task.offer(vertex, keys[slot], sums[slot]));
    }
    task.finish(vertex, i, team.best(best), lane, LANES);
  }
}

template <class Task> INLINE void choose_by_warp(Task& task, i64 first, i64 last) {
  __shared__ int keys[WARPS][2 * WARP_DEGREE];
  __shared__ i64 sums[WARPS][2 * WARP_DEGREE];
  choose_by_team<WarpTeam>(task, first, last, keys[threadIdx.x / WARP], sums[threadIdx.x / WARP]);
}

template <class Task> INLINE void choose_by_block(Task& task, i64 first, i64 last) {
  __shared__ int keys[2 * BLOCK_DEGREE];
  __shared__ i64 sums[2 * BLOCK_DEGREE];
  choose_by_team<BlockTeam>(task, first, last, keys, sums);
}

// Defines name_thread, name_warp, name_block and name_hub, which each take the queue's places from
// `first` to `last`. Each block of name_hub has `slots` slots of one global buffer.
#define CHOOSING_KERNELS(name, PARAMETERS, TASK)                                                   \
  KERNEL name##_thread(PARAMETERS, i64 first, i64 last) {                                          \
    auto task = TASK;                                                                              \
    choose_by_thread(task, first, last);                                                           \
    task.close();                                                                                  \
  }                                                                                                \
  KERNEL name##_warp(PARAMETERS, i64 first, i64 last) {                                            \
    auto task = TASK;                                                                              \
    choose_by_warp(task, first, last);                                                             \
    task.close();                                                                                  \
  }                                                                                                \
  KERNEL name##_block(PARAMETERS, i64 first, i64 last) {                                           \
    auto task = TASK;                                                                              \
    choose_by_block(task, first, last);                                                            \
    task.close();                                                                                  \
  }                                                                                                \
  KERNEL name##_hub(PARAMETERS, i64 first, i64 last, int* keys, i64* sums, i64 slots) {            \
    auto task = TASK;                                                                              \
    choose_by_team<BlockTeam>(task, first, last, keys + blockIdx.x * slots, sums + blockIdx.x * slots); \
    task.close();                                                                                  \
  }
