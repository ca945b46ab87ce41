// Sums a vertex's edge weights by its neighbours' labels and picks the best label, for all degrees in
// one kernel. SUM is the type of a sum of weights.
//
// A team of 1 to 32 lanes, or a block, takes a vertex, and each lane takes up to four entries. A hub is
// cut into pieces of one entry a thread, which any blocks take. No table is scanned: an offer only rises
// as weights add up, so the best of the running sums is the best of the whole ones. Negative weights go
// into the tables first, which keeps that true, and a label is on offer only across a positive one.
//
// A Task supplies the graph and the meaning:
//   HAS_NEGATIVE_WEIGHTS            a constant; with it, can_gain must always be true
//   Row row(v)                      with .start, .degree, and .own, the label that is not on offer
//   int label(row, e)               the label across entry e, or NO_KEY to ignore it
//   Sum weight(e)
//   Terms terms(v, inside)          told the weight to .own; with .fallback, the choice to beat
//   bool can_gain(terms, outside)   false if no label could win, even with all the other weight
//   Choice offer(terms, label, weight)
//   void take(v, choice)            by one thread

typedef SUM Sum;

constexpr int ROUNDS = 4;  // entries a lane
// Classes 0 to 3 are degrees 1 to 4. Then each size of team has two, for three and for four entries a
// lane, so that a warp's teams finish together.
constexpr int BLOCK_CLASS = 14, HUB_CLASS = 15, CLASSES = 16;
constexpr int BLOCK_SHIFT = 8;
constexpr int LANE_SLOTS = 2 * ROUNDS;    // of the shared table, which is so at most half full
constexpr int PIECE_SLOTS = BLOCK * 3 / 2;  // of a hub's table in global memory

INLINE int class_of(i64 degree) {
  if (degree > ROUNDS * WARP) return degree > ROUNDS * BLOCK ? HUB_CLASS : BLOCK_CLASS;
  const int last = degree ? (int)degree - 1 : 0, shift = 30 - __clz(last);
  return last < ROUNDS ? last : 2 * shift + (last >> shift);
}

INLINE int lane_shift(int of_class) { return of_class >= BLOCK_CLASS ? BLOCK_SHIFT : of_class < 4 ? 0 : of_class / 2 - 1; }

// The blocks that share a step. In a kernel of several steps they are tickets, and not real blocks.
struct Grid {
  int block, blocks;
};
INLINE Grid whole_grid() { return {(int)blockIdx.x, (int)gridDim.x}; }

// Class c's items lie from firsts[c] to lasts[c]. They are vertices, but for hubs they are pieces.
struct Queue {
  const int *items, *firsts, *lasts;
  int* tickets;  // three zeros

  INLINE int pieces() const { return lasts[HUB_CLASS] - firsts[HUB_CLASS]; }
  INLINE int piece(int number) const { return items[firsts[HUB_CLASS] + number]; }
};

// A row a piece. What belongs to a whole hub stands in the row of its first piece. Only the hubs that choose
// at the same time need tables, so each has consecutive rows of `used`, `keys` and `values` from its `first_rows`.
struct Hubs {
  enum { INSIDE, OUTSIDE, MERIT, RANK };
  const int *owners, *first_pieces;
  int *first_rows, *finished;
  i64 (*sums)[4];
  u8* used;
  int* keys;
  Sum* values;

  INLINE int row(int piece) const { return first_rows[first_pieces[piece]] + piece - first_pieces[piece]; }
  INLINE void clear(int row, int rows) const {
#pragma unroll 1
    for (int slot = threadIdx.x; slot < rows * PIECE_SLOTS; slot += BLOCK) {
      keys[(i64)row * PIECE_SLOTS + slot] = NO_KEY, values[(i64)row * PIECE_SLOTS + slot] = 0;
    }
  }
};
#define HUB_PARAMETERS                                                                                                  \
  const int *__restrict__ owners, const int *__restrict__ first_pieces, int *first_rows, int *hub_finished, i64 *hub_sums, \
      u8 *hub_used, int *hub_keys, Sum *hub_values
#define HUBS Hubs{owners, first_pieces, first_rows, hub_finished, (i64(*)[4])hub_sums, hub_used, hub_keys, hub_values}

// A total order, so that the best choice does not depend on the order of comparing.
struct Choice {
  i64 merit;
  int rank;

  INLINE void consider(Choice other) {
    if (other.merit > merit || (other.merit == merit && other.rank < rank)) *this = other;
  }
};

INLINE int* shared_keys() {
  __shared__ int keys[BLOCK * LANE_SLOTS];
  return keys;
}

INLINE Sum* shared_values() {
  __shared__ Sum values[BLOCK * LANE_SLOTS];
  return values;
}

INLINE Choice warp_best(Choice mine, int lanes = WARP) {
#pragma unroll 1
  for (int distance = lanes / 2; distance > 0; distance /= 2) {
    const i64 merit = __shfl_xor_sync(ALL_LANES, mine.merit, distance);
    mine.consider({merit, __shfl_xor_sync(ALL_LANES, mine.rank, distance)});
  }
  return mine;
}

// Thread 0 gets the best.
INLINE Choice block_best(Choice mine) {
  __shared__ Choice choices[WARPS];
  mine = warp_best(mine);
  __syncthreads();
  if (lane_number() == 0) choices[threadIdx.x / WARP] = mine;
  __syncthreads();
  return warp_best(choices[threadIdx.x % WARPS], WARPS);
}

INLINE void block_sums(Sum& first, Sum& second) {
  __shared__ Sum parts[2][WARPS];
  first = warp_sum(first), second = warp_sum(second);
  __syncthreads();
  if (lane_number() == 0) parts[0][threadIdx.x / WARP] = first, parts[1][threadIdx.x / WARP] = second;
  __syncthreads();
  first = warp_sum(parts[0][threadIdx.x % WARPS], WARPS), second = warp_sum(parts[1][threadIdx.x % WARPS], WARPS);
}

// Calls visit(vertex, log of its team's lanes) in every thread, with NO_KEY where a team has no vertex.
template <class Visit> INLINE void for_each_team(const Queue& queue, Grid grid, Visit visit) {
  // One loop for classes and their tasks, a blockful of teams each, keeps little in registers.
  for (int of_class = BLOCK_CLASS, task = grid.block; of_class >= 0;) {
    const int shift = lane_shift(of_class), first = queue.firsts[of_class], last = queue.lasts[of_class];
    const int tasks = (last - first + (BLOCK >> shift) - 1) >> (BLOCK_SHIFT - shift);
    if (task >= tasks) {
      task -= tasks, --of_class;
      continue;
    }
    const int place = first + (task << (BLOCK_SHIFT - shift)) + (int)(threadIdx.x >> shift);
    visit(place < last ? queue.items[place] : NO_KEY, shift);
    task += grid.blocks;
  }
}

// Calls visit(vertex, entry) for the entries of each queued vertex that is wanted(vertex, leads).
// `leads` is true in one thread for each vertex.
template <class Wanted, class Visit>
INLINE void for_each_queued_entry(const i64* indptr, const Queue& queue, const Hubs& hubs, Grid grid, Wanted wanted, Visit visit) {
  for (int number = grid.blocks - 1 - grid.block; number < queue.pieces(); number += grid.blocks) {
    const int piece = queue.piece(number), v = hubs.owners[piece];
    const i64 offset = (i64)(piece - hubs.first_pieces[piece]) * BLOCK + threadIdx.x;
    if (wanted(v, offset == 0) && indptr[v] + offset < indptr[v + 1]) visit(v, indptr[v] + offset);
  }
  for_each_team(queue, grid, [&](int v, int shift) {
    const int lane = threadIdx.x & ((1 << shift) - 1);
    if (v == NO_KEY || !wanted(v, lane == 0)) return;
    for (i64 e = indptr[v] + lane; e < indptr[v + 1]; e += 1 << shift) visit(v, e);
  });
}

// The label across one of a row's entries if it is on offer. Its weight goes to `inside` or `outside`.
template <class Task, class Row> INLINE int read_entry(const Task& task, const Row& row, int offset, Sum& inside, Sum& outside) {
  const int label = offset < row.degree ? task.label(row, row.start + offset) : NO_KEY;
  if (label == NO_KEY) return NO_KEY;
  const Sum weight = task.weight(row.start + offset);
  inside += label == row.own ? weight : 0;
  outside += label == row.own ? 0 : weight;
  return label == row.own ? NO_KEY : label;
}

template <class Task> INLINE void choose_by_team(Task& task, int v, int shift) {
  const bool whole_block = shift == BLOCK_SHIFT;
  const int lanes = 1 << shift, lane = threadIdx.x & (lanes - 1);
  const auto row = v == NO_KEY ? typename Task::Row{} : task.row(v);
  int labels[ROUNDS];
  Sum inside = 0, outside = 0;
#pragma unroll
  for (int k = 0; k < ROUNDS; ++k) labels[k] = read_entry(task, row, lane + (k << shift), inside, outside);
  if (whole_block) block_sums(inside, outside);
  else inside = warp_sum(inside, lanes), outside = warp_sum(outside, lanes);

  const auto terms = v == NO_KEY ? typename Task::Terms{} : task.terms(v, inside);
  const bool can_gain = v != NO_KEY && task.can_gain(terms, outside);
  Choice best = terms.fallback;
  if (__any_sync(ALL_LANES, can_gain)) {
    int* keys = shared_keys() + (threadIdx.x - lane) * LANE_SLOTS;
    Sum* values = shared_values() + (threadIdx.x - lane) * LANE_SLOTS;
    if (can_gain) {
#pragma unroll
      for (int k = 0; k < LANE_SLOTS; ++k) keys[lane + (k << shift)] = NO_KEY, values[lane + (k << shift)] = 0;
    }
    if (whole_block) __syncthreads();
    else __syncwarp();
    if (Task::HAS_NEGATIVE_WEIGHTS) {
#pragma unroll
      for (int k = 0; k < ROUNDS; ++k) {
        const Sum weight = labels[k] == NO_KEY ? 1 : task.weight(row.start + lane + (k << shift));
        if (weight <= 0) table_add(keys, values, LANE_SLOTS << shift, labels[k], weight), labels[k] = NO_KEY;
      }
      if (whole_block) __syncthreads();
      else __syncwarp();
    }
#pragma unroll
    for (int k = 0; k < ROUNDS; ++k) {
      if (!can_gain || labels[k] == NO_KEY) continue;
      const Sum weight = task.weight(row.start + lane + (k << shift));
      best.consider(task.offer(terms, labels[k], weight + table_add(keys, values, LANE_SLOTS << shift, labels[k], weight)));
    }
    __syncwarp();  // the next team clears these slots
    best = whole_block ? block_best(best) : warp_best(best, lanes);
  }
  if (lane == 0 && v != NO_KEY) task.take(v, best);
}

template <class Task> INLINE Sum add_to_hub(const Task& task, const Hubs& hubs, int piece, int label, Sum weight) {
  const i64 table = (i64)hubs.first_rows[hubs.first_pieces[piece]] * PIECE_SLOTS;
  return table_add(hubs.keys + table, hubs.values + table, (u32)task.pieces(hubs.owners[piece]) * PIECE_SLOTS, label, weight);
}

// The first pass over a hub: its weight inside and outside its own label. It also empties the table, or
// else adds the negative weights to a table that the last turn left empty.
template <class Task> INLINE void weigh_piece(const Task& task, const Hubs& hubs, int piece) {
  const int hub = hubs.first_pieces[piece];
  Sum inside = 0, outside = 0;
  const int label = read_entry(task, task.row(hubs.owners[piece]), (piece - hub) * BLOCK + threadIdx.x, inside, outside);
  if (Task::HAS_NEGATIVE_WEIGHTS && outside < 0) add_to_hub(task, hubs, piece, label, outside);
  inside = warp_sum(inside), outside = warp_sum(outside);
  if (lane_number() == 0 && inside) atomic_add(&hubs.sums[hub][Hubs::INSIDE], inside);
  if (lane_number() == 0 && outside) atomic_add(&hubs.sums[hub][Hubs::OUTSIDE], outside);
  if (hubs.used[hubs.row(piece)]) hubs.clear(hubs.row(piece), 1);
}

// The second pass. Whichever block finishes the hub's last piece picks among the pieces' choices.
template <class Task> INLINE void choose_by_piece(Task& task, const Hubs& hubs, int piece) {
  const int hub = hubs.first_pieces[piece], v = hubs.owners[piece];
  const auto row = task.row(v);
  const int pieces = task.pieces(v), offset = (piece - hub) * BLOCK + threadIdx.x;
  const auto terms = task.terms(v, (Sum)hubs.sums[hub][Hubs::INSIDE]);
  const bool can_gain = task.can_gain(terms, (Sum)hubs.sums[hub][Hubs::OUTSIDE]);
  if (threadIdx.x == 0) hubs.used[hubs.row(piece)] = can_gain && !Task::HAS_NEGATIVE_WEIGHTS;
  Choice best = terms.fallback;
  if (can_gain) {
    Sum inside = 0, weight = 0;
    const int label = read_entry(task, row, offset, inside, weight);
    if (!task.weight_mask) weight = count_in_warp(label);  // many of a hub's neighbours share a label
    if (label != NO_KEY && weight > 0) {
      weight += add_to_hub(task, hubs, piece, label, weight);
      best.consider(task.offer(terms, label, weight));
    }
    best = block_best(best);
  }
  if (threadIdx.x == 0) hubs.sums[piece][Hubs::MERIT] = best.merit, hubs.sums[piece][Hubs::RANK] = best.rank;
  if (finish(hubs.finished + hub) != pieces - 1) return;
  for (int other = hub + threadIdx.x; can_gain && other < hub + pieces; other += BLOCK) {
    best.consider({hubs.sums[other][Hubs::MERIT], (int)hubs.sums[other][Hubs::RANK]});
  }
  best = block_best(best);
  if (Task::HAS_NEGATIVE_WEIGHTS) hubs.clear(hubs.row(hub), pieces);
  if (threadIdx.x == 0) {
    task.take(v, best);
    hubs.sums[hub][Hubs::INSIDE] = hubs.sums[hub][Hubs::OUTSIDE] = 0;
    atomicAdd(hubs.finished + hub, -pieces);
  }
}

// The teams work between the two passes over the hubs, so that blocks seldom wait for the first to end.
template <class Task> INLINE void choose(Task& task, const Queue& queue, const Hubs& hubs, Grid grid) {
  for (int number; queue.pieces() && (number = claim(queue.tickets)) < queue.pieces();) {
    weigh_piece(task, hubs, queue.piece(number));
    finish(queue.tickets + 1);
  }
  for_each_team(queue, grid, [&](int v, int shift) { choose_by_team(task, v, shift); });
  for (int number; queue.pieces() && (number = claim(queue.tickets + 2)) < queue.pieces();) {
    wait_for(queue.tickets + 1, queue.pieces());
    choose_by_piece(task, hubs, queue.piece(number));
  }
}

// What every Task knows of the graph.
struct Adjacency {
  const i64* indptr;
  const int* indices;
  const Sum* weights;
  bool weight_mask;

  INLINE int degree(int v) const { return (int)(indptr[v + 1] - indptr[v]); }
  INLINE int pieces(int v) const { return (degree(v) + BLOCK - 1) / BLOCK; }
  INLINE Sum weight(i64 e) const { return weight_mask ? weights[e] : 1; }
};
#define ADJACENCY_PARAMETERS \
  const i64 *__restrict__ indptr, const int *__restrict__ indices, const Sum *__restrict__ weights, i64 weight_mask
#define ADJACENCY Adjacency{indptr, indices, weights, weight_mask != 0}
