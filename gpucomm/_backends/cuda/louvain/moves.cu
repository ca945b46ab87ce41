// Variants: SUM = int | i64; SUBDIVIDING = 0 | 1; MASSES = 1; SIGNED = 0
// Variants: SUM = i64; SUBDIVIDING = 0 | 1; MASSES = 2; SIGNED = 0 | 1
//
// Local moves. assign_batches and fill_queue sort a sweep's vertices by batch and degree class; then,
// batch by batch, decide chooses from frozen labels and totals, and apply_moves changes them. The bounds
// of the batches never leave the device. For a small level, settle runs all its sweeps in one launch.
// Every rule and every float expression is that of the CPU's moves.py, choice.py and activation.py.

#include "common.cuh"
#include "choose.cuh"

enum Mode { MOVE, FIRST, SUBDIVIDE };
constexpr int MAX_BATCHES = 64;
constexpr int BINS = MAX_BATCHES * CLASSES;  // a bin is one batch's items of one degree class
constexpr int BINS_EACH = BINS / BLOCK;
constexpr double GAIN_UNITS = 17592186044416.0;  // 2^44

// Zeros before each sweep.
struct Counters {
  int counts[BINS], filled[BINS], tickets[MAX_BATCHES][3], table_rows[MAX_BATCHES], rows_lacking;
  int next_step, steps_done;
};

// What changes from sweep to sweep is read from memory, so that one CUDA graph replays them all.
struct Sweep {
  i64 moves, gain, rows_lacking, count, gained_bits;  // the host reads these; the last two are of all sweeps of settle
  i64 mode, salt, cost_bits, rebate_bits, inertia_bits, takes_all, is_last;
};

// The vertices, and after them the hubs' pieces, of which a shard queues only those that it owns.
struct Items {
  const i64* indptr;
  const int* owners;
  int n, pieces, first_owned, last_owned;

  INLINE int vertex(int item) const { return item < n ? item : owners[item - n]; }

  // NO_KEY if the item is not queued. A hub is queued as its pieces.
  INLINE int bin(int item, int turn) const {
    const int v = vertex(item);
    if (!turn || v < first_owned || v >= last_owned) return NO_KEY;
    const int of_class = class_of(indptr[v + 1] - indptr[v]);
    return (of_class == HUB_CLASS) == (item >= n) ? (turn - 1) * CLASSES + of_class : NO_KEY;
  }

  // A block takes consecutive items, which keeps neighbours in the queue near each other in memory.
  template <class Visit> INLINE void for_each(Grid grid, Visit visit) const {
    const int each = (n + pieces + grid.blocks - 1) / grid.blocks, last = least(each * (grid.block + 1), n + pieces);
    for (int item = each * grid.block + threadIdx.x; item < last; item += BLOCK) visit(item);
  }
};

struct Rule {
  int mode;
  u32 salt;
  double cost, rebate, inertia;
  int mean_degree, batches, run_mask;

  INLINE int turn_of(int v, i64 degree) const {
    u32 mixed = ((u32)(v & ~run_mask) ^ salt) * 0x9E3779B1u;
    mixed = (mixed ^ (mixed >> 15)) * 0x85EBCA6Bu;
    mixed = (mixed ^ (mixed >> 13)) * 0xC2B2AE35u;
    const int batch = (int)((u64)mixed * batches >> 32);
    if (mode != FIRST) return batch + 1;
    int by_degree = 0;  // 2 * batches * degree / (degree + mean_degree), by bisection
    for (int bit = MAX_BATCHES; bit; bit /= 2) {
      if ((by_degree + bit) * (degree + mean_degree) <= 2 * batches * degree) by_degree += bit;
    }
    return (batch + by_degree) / 3 + 1;
  }
};

INLINE int* zeroed_bins() {
  for (int bin = threadIdx.x; bin < BINS; bin += BLOCK) shared_keys()[bin] = 0;
  __syncthreads();
  return shared_keys();
}

// Gives each active vertex its turn, from 1, and counts the bins. A batch's hubs share out the rows of the tables.
INLINE void assign(Grid grid, const Items& items, const Hubs& hubs, int table_rows, Rule rule, bool takes_all,
                   const u8* active, u8* turns, Counters* counters, Sweep* sweep) {
  if (grid.block == 0 && threadIdx.x == 0) {
    sweep->moves = sweep->gain = 0, sweep->mode = rule.mode, sweep->salt = rule.salt;
    sweep->cost_bits = __double_as_longlong(rule.cost), sweep->rebate_bits = __double_as_longlong(rule.rebate);
    sweep->inertia_bits = __double_as_longlong(rule.inertia);
  }
  int* counts = zeroed_bins();
  items.for_each(grid, [&](int item) {
    const int v = items.vertex(item), piece = item - items.n;
    const i64 degree = items.indptr[v + 1] - items.indptr[v];
    const int turn = takes_all || active[v] ? rule.turn_of(v, degree) : 0, bin = items.bin(item, turn);
    if (piece < 0) turns[v] = (u8)turn;
    if (bin == NO_KEY) return;
    atomicAdd(counts + bin, 1);
    if (piece < 0 || hubs.first_pieces[piece] != piece) return;
    const int rows = (int)((degree + BLOCK - 1) / BLOCK), first = atomicAdd(counters->table_rows + turn - 1, rows);
    hubs.first_rows[piece] = first;
    if (first + rows > table_rows) atomicMax(&counters->rows_lacking, first + rows - table_rows);
  });
  __syncthreads();
  for (int bin = threadIdx.x; bin < BINS; bin += BLOCK) {
    if (counts[bin]) atomicAdd(counters->counts + bin, counts[bin]);
  }
}

// The sum of the values of all earlier threads of the block.
INLINE int sum_before(int value) {
  __shared__ int warp_totals[WARPS];
  int before = 0;
  for (int distance = 1; distance < WARP; distance *= 2) {
    const int other = __shfl_xor_sync(ALL_LANES, value, distance);
    before += lane_number() & distance ? other : 0;
    value += other;
  }
  if (lane_number() == 0) warp_totals[threadIdx.x / WARP] = value;
  __syncthreads();
  for (u32 warp = 0; warp < threadIdx.x / WARP; ++warp) before += warp_totals[warp];
  return before;
}

// Each block reserves room in every bin for its own items. If the hubs' tables are too small, all batches stay
// empty, and the host repeats the sweep with larger ones.
INLINE void fill(Grid grid, const Items& items, u8* active, const u8* turns, Counters* counters, Sweep* sweep, int* bounds, int* queue) {
  if (grid.block == 0 && threadIdx.x == 0) sweep->rows_lacking = counters->rows_lacking;
  if (counters->rows_lacking) {
    for (int bin = threadIdx.x; grid.block == 0 && bin < BINS; bin += BLOCK) bounds[bin + 1] = 0;
    return;
  }
  int* cursors = zeroed_bins();
  auto bin_of = [&](int item) { return items.bin(item, turns[items.vertex(item)]); };
  items.for_each(grid, [&](int item) {
    if (item < items.n) active[item] = 0;
    const int bin = bin_of(item);
    if (bin != NO_KEY) atomicAdd(cursors + bin, 1);
  });
  const int first_bin = BINS_EACH * threadIdx.x;
  int start = 0;
  for (int bin = first_bin; bin < first_bin + BINS_EACH; ++bin) start += counters->counts[bin];
  start = sum_before(start);
  for (int bin = first_bin; bin < first_bin + BINS_EACH; ++bin) {
    if (cursors[bin]) cursors[bin] = start + atomicAdd(counters->filled + bin, cursors[bin]);
    start += counters->counts[bin];
    if (grid.block == 0) bounds[bin + 1] = start;
  }
  __syncthreads();
  items.for_each(grid, [&](int item) {
    const int bin = bin_of(item);
    if (bin != NO_KEY) queue[atomicAdd(cursors + bin, 1)] = item < items.n ? item : item - items.n;
  });
}

INLINE Queue batch_queue(const int* queue, const int* bounds, Counters* counters, int batch) {
  return {queue, bounds + batch * CLASSES, bounds + batch * CLASSES + 1, counters->tickets[batch]};
}

INLINE void add_from_warp(i64* total, i64 value) {
  if (!__any_sync(ALL_LANES, value != 0)) return;
  value = warp_sum(value);
  if (lane_number() == 0) atomic_add(total, value);
}

// With two masses: the second, and the sizes if `max_size` limits them, each with its totals.
struct Others {
  const i64 *seconds, *sizes;
  i64 *second_totals, *size_totals;
  i64 max_size;
};

struct Decision : Adjacency {
  static constexpr bool HAS_NEGATIVE_WEIGHTS = SIGNED;
  Others others;
  const Sum* volumes;
  int n;
  const int* labels;
  const Sum* totals;
  const int* parents;
  const u8* turns;
  int* targets;
  Sweep* sweep;
  double volume, gain_scale;
  int turn;

  // Each thread's sum of gains, kept out of the registers, of which 40 allow six blocks at once.
  INLINE i64& gain() const {
    __shared__ i64 gains[BLOCK];
    return gains[threadIdx.x];
  }

  struct Row {
    i64 start;
    int degree, own, parent;
  };

  struct Terms {
    double cost, stay;
    Choice fallback;
    double rebate;
    i64 room;  // the largest community that the vertex fits into
  };

  INLINE Row row(int v) const {
    const bool waits = SUBDIVIDING && totals[labels[v]] != volumes[v];  // only a vertex that is still alone joins
    return {indptr[v], waits ? 0 : degree(v), labels[v], SUBDIVIDING ? parents[v] : 0};
  }

  INLINE int label(const Row& row, i64 e) const {
    const int u = indices[e];
    return SUBDIVIDING && (parents[u] != row.parent || turns[u] == turn) ? NO_KEY : labels[u];
  }

  // A merit is the bits of a gain: positive doubles order as their bits do.
  INLINE Terms terms(int v, Sum inside) const {
    const double cost = __longlong_as_double(sweep->cost_bits) * volumes[v];
    const double rebate = MASSES == 2 ? __longlong_as_double(sweep->rebate_bits) * others.seconds[v] : 0.0;
    double expected = cost * (totals[labels[v]] - volumes[v]);
    if (MASSES == 2) expected -= rebate * (others.second_totals[labels[v]] - others.seconds[v]);
    const double stay = SUBDIVIDING ? 0.0 : volume * inside - expected + __longlong_as_double(sweep->inertia_bits) * volumes[v];
    const i64 room = MASSES == 2 && others.max_size ? others.max_size - others.sizes[v] : 0;
    const bool leaves = !SUBDIVIDING && stay < 0 && totals[n + v] == 0;  // label n + v is kept for v to go alone
    return {cost, stay, {leaves ? __double_as_longlong(-stay) : 0, leaves ? (n + v) ^ (int)sweep->salt : NO_KEY}, rebate, room};
  }

  INLINE bool can_gain(const Terms& terms, Sum outside) const { return SIGNED || volume * outside > terms.stay; }

  INLINE Choice offer(const Terms& terms, int label, Sum weight) const {
    if (MASSES == 2 && others.max_size && others.size_totals[label] > terms.room) return terms.fallback;
    double expected = terms.cost * totals[label];
    if (MASSES == 2) expected -= terms.rebate * others.second_totals[label];
    return {__double_as_longlong(volume * weight - expected - terms.stay), label ^ (int)sweep->salt};
  }

  INLINE void take(int v, Choice choice) {
    targets[v] = choice.rank < 0 ? NO_KEY : choice.rank ^ (int)sweep->salt;
    gain() += (i64)least(__longlong_as_double(choice.merit) * gain_scale, GAIN_UNITS);
  }

  INLINE void decide(const Queue& queue, const Hubs& hubs, Grid grid) {
    gain() = 0;
    choose(*this, queue, hubs, grid);
    add_from_warp(&sweep->gain, gain());
  }
};

template <class Mass> INLINE void transfer(Mass mass, Mass* totals, int source, int target) {
  atomic_add(totals + source, -mass);
  atomic_add(totals + target, mass);
}

INLINE void move(int v, int target, const Sum* volumes, int* labels, Sum* totals, const Others& others) {
  transfer(volumes[v], totals, labels[v], target);
  if (MASSES == 2) transfer(others.seconds[v], others.second_totals, labels[v], target);
  if (MASSES == 2 && others.max_size) transfer(others.sizes[v], others.size_totals, labels[v], target);
  labels[v] = target;
}

// Also activates the neighbours whose choice a move may have changed. It reads only the labels of other
// batches, which stand still. `active` is volatile because several threads may store the same 1.
INLINE void apply(const Adjacency& graph, const Queue& queue, const Hubs& hubs, Grid grid, int turn, Sweep* sweep,
                  const Sum* volumes, const u8* turns, const int* targets, int* labels, Sum* totals,
                  const Others& others, volatile u8* active) {
  int moves = 0;
  const auto moved = [&](int v, bool leads) {
    if (targets[v] != NO_KEY && leads) move(v, targets[v], volumes, labels, totals, others), ++moves;
    return targets[v] != NO_KEY && !SUBDIVIDING && sweep->mode == MOVE;
  };
  for_each_queued_entry(graph.indptr, queue, hubs, grid, moved, [&](int v, i64 e) {
    const int u = graph.indices[e];
    if (turns[u] == turn || (turns[u] < turn && (SIGNED || labels[u] != targets[v]))) active[u] = 1;
  });
  add_from_warp(&sweep->moves, moves);
}

// As in schedule.py, and with the arithmetic of Sweeper.settle.
struct Stopping {
  i64 most_sweeps;
  double least_gain, least_share;
  i64 is_exhaustive;
  double crowded_moves;

  // After a sweep, by one thread.
  INLINE void judge(Sweep& sweep, int number) const {
    const double gain = sweep.gain * (1 / GAIN_UNITS), gained = (number ? __longlong_as_double(sweep.gained_bits) : 0.0) + gain;
    const bool is_settled = !sweep.moves || gain < least_gain || gain < least_share * gained;
    sweep.is_last = number + 1 == most_sweeps || (is_settled && (!number || sweep.takes_all || !is_exhaustive));
    sweep.takes_all = is_settled || sweep.mode != MOVE || sweep.moves * (1 - gained) > crowded_moves;
    sweep.count = number + 1, sweep.gained_bits = __double_as_longlong(gained);
  }
};

INLINE u32 sweep_salt(u64 salt, int number) {
  salt += (number + 1) * 0x9E3779B97F4A7C15ull;
  salt = (salt ^ (salt >> 30)) * 0xBF58476D1CE4E5B9ull;
  salt = (salt ^ (salt >> 27)) * 0x94D049BB133111EBull;
  return (u32)((salt ^ (salt >> 31)) >> 33);
}

// Every kernel of a sweep takes the same arrays. Those that it only reads are frozen, for the GPU's read-only cache.
#define FROZEN(T) const T* __restrict__
#define CHANGING(T) T*
#define PARAMETERS(STATE, ORDER, TARGETS)                                                                        \
  ADJACENCY_PARAMETERS, HUB_PARAMETERS, i64 table_rows, i64 n, i64 pieces, i64 first_owned, i64 last_owned, double volume, \
      double gain_scale, FROZEN(Sum) volumes, FROZEN(int) parents, STATE(int) labels, STATE(Sum) totals,         \
      ORDER(u8) turns, ORDER(int) queue, ORDER(int) bounds, TARGETS(int) targets, u8 *active, int *counters, i64 *sweep, OTHER_PARAMETERS
#define OTHER_PARAMETERS FROZEN(i64) seconds, FROZEN(i64) sizes, i64 *second_totals, i64 *size_totals, i64 max_size
#define OTHERS Others{seconds, sizes, second_totals, size_totals, max_size}
#define RULE_PARAMETERS i64 mode, i64 salt, double cost, double rebate, double inertia, i64 mean_degree, i64 batches, i64 run_mask

#define ITEMS Items{indptr, owners, (int)n, (int)pieces, (int)first_owned, (int)last_owned}
#define QUEUE(batch) batch_queue(queue, bounds, (Counters*)counters, batch)
#define RULE(mode, salt, run_mask) Rule{(int)(mode), (u32)(salt), cost, rebate, inertia, (int)mean_degree, (int)batches, (int)(run_mask)}
#define ASSIGN(grid, rule, takes_all) assign(grid, ITEMS, HUBS, (int)table_rows, rule, takes_all, active, turns, (Counters*)counters, (Sweep*)sweep)
#define FILL(grid) fill(grid, ITEMS, active, turns, (Counters*)counters, (Sweep*)sweep, bounds, queue)
#define DECIDE(grid, batch)                                                                                            \
  Decision{ADJACENCY, OTHERS, volumes, (int)n, labels, totals, parents, turns, targets, (Sweep*)sweep, volume, gain_scale, batch + 1} \
      .decide(QUEUE(batch), HUBS, grid)
#define APPLY(grid, batch) \
  apply(ADJACENCY, QUEUE(batch), HUBS, grid, batch + 1, (Sweep*)sweep, volumes, turns, targets, labels, totals, OTHERS, active)

// Subdividing also holds each row's parent, and would spill with six blocks. It runs only once a level.
constexpr int DECIDING_BLOCKS = sizeof(Sum) == 4 ? (SUBDIVIDING && FILLING_BLOCKS > 5 ? 5 : FILLING_BLOCKS) : MASSES == 1 ? 3 : 2;

KERNEL assign_batches(PARAMETERS(FROZEN, CHANGING, FROZEN), RULE_PARAMETERS) { ASSIGN(whole_grid(), RULE(mode, salt, run_mask), false); }
KERNEL fill_queue(PARAMETERS(FROZEN, CHANGING, FROZEN)) { FILL(whole_grid()); }
KERNEL_FOR(DECIDING_BLOCKS) decide(PARAMETERS(FROZEN, FROZEN, CHANGING), i64 batch) { DECIDE(whole_grid(), (int)batch); }
KERNEL_FOR(MASSES == 1 ? FILLING_BLOCKS : 3) apply_moves(PARAMETERS(CHANGING, FROZEN, FROZEN), i64 batch) { APPLY(whole_grid(), (int)batch); }

// In each sweep, step 0 assigns and step 1 fills; step 2b + 2 decides batch b, and the next applies it; the last
// judges. Several blocks take the steps by ticket, with a fence after each. A single block needs only its barrier.
// `salt` is the first sweep's, and the others derive theirs from `seed`.
KERNEL_FOR(MASSES == 1 ? 3 : 2) settle(PARAMETERS(CHANGING, CHANGING, CHANGING), RULE_PARAMETERS, i64 seed, i64 most_sweeps, double least_gain,
                                       double least_share, i64 is_exhaustive, double crowded_moves, i64 sweeps_in_runs) {
  Counters& counted = *(Counters*)counters;
  Sweep& state = *(Sweep*)sweep;
  const int blocks = gridDim.x, steps = 2 * (int)batches + 3;
  for (int ticket = -1;;) {
    ticket = blocks == 1 ? ticket + 1 : claim(&counted.next_step);
    const Grid grid{ticket % blocks, blocks};
    const int number = ticket / blocks / steps, step = ticket / blocks % steps, batch = step / 2 - 1;
    if (blocks > 1) wait_for(&counted.steps_done, ticket - grid.block);
    if (step == 0) {
      if (number && state.is_last) return;
      const Rule rule = RULE(number ? MOVE : mode, number ? sweep_salt(seed, number) : salt, number < sweeps_in_runs ? run_mask : 0);
      ASSIGN(grid, rule, number && state.takes_all);
    } else if (step == 1) {
      FILL(grid);
    } else if (step == steps - 1) {
      for (int* counter = counters + grid.block * BLOCK + threadIdx.x; counter < &counted.next_step; counter += blocks * BLOCK) *counter = 0;
      if (grid.block == 0 && threadIdx.x == 0) Stopping{most_sweeps, least_gain, least_share, is_exhaustive, crowded_moves}.judge(state, number);
    } else if (bounds[batch * CLASSES] == bounds[(batch + 1) * CLASSES]) {
      if (blocks == 1) continue;
    } else if (step % 2 == 0) {
      DECIDE(grid, batch);
    } else {
      APPLY(grid, batch);
    }
    if (blocks == 1) __syncthreads();
    else finish(&counted.steps_done);
  }
}

// From the `given` labels, or from singletons. All totals start as zeros. `volumes` are the masses as Sums.
KERNEL start_moves(FROZEN(int) given, i64 has_given, FROZEN(i64) masses, i64 n, Sum* volumes, int* labels, Sum* totals,
                   u8* active, OTHER_PARAMETERS) {
  for (i64 v = thread_number(); v < n; v += thread_count()) {
    const int label = labels[v] = has_given ? given[v] : (int)v;
    if (sizeof(Sum) < sizeof(i64)) volumes[v] = (Sum)masses[v];
    atomic_add(totals + label, (Sum)masses[v]);
    if (MASSES == 2) atomic_add(second_totals + label, seconds[v]);
    if (MASSES == 2 && max_size) atomic_add(size_totals + label, sizes[v]);
    active[v] = 1;
  }
}

// For a shard: the moves that others decided. One that is made already changes nothing.
KERNEL apply_listed(FROZEN(int) movers, FROZEN(int) targets, i64 count, FROZEN(Sum) volumes, int* labels, Sum* totals,
                    OTHER_PARAMETERS) {
  for (i64 i = thread_number(); i < count; i += thread_count()) move(movers[i], targets[i], volumes, labels, totals, OTHERS);
}
