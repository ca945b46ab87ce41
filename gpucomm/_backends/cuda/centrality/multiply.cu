// The power iteration's step.

#include "common.cuh"

// One step of y = gain * (A x) + shift * x - carry * y for the listed rows, with LANES threads a row.
// Lane k adds entries k, k + LANES, ... from left to right, and the lanes are then folded in halves.
// The CPU's multiply.py adds in the same order, so the two agree to the bit.
template <int LANES>
INLINE void recur(const i64* indptr, const int* indices, const double* weights, i64 weight_mask, const int* rows,
                  i64 count, const double* gains, const double* shifts, double carry, const double* x, double* y) {
  const int lane = threadIdx.x % LANES;
  for (i64 i = thread_number() / LANES; i < count; i += thread_count() / LANES) {
    const int v = rows[i];
    if (gains[v] == 0.0) {
      if (lane == 0) y[v] = x[v];
      continue;
    }
    double total = 0.0;
    for (i64 e = indptr[v] + lane; e < indptr[v + 1]; e += LANES) total += weight_at(weights, weight_mask, e) * x[indices[e]];
    if constexpr (LANES == BLOCK) {
      __shared__ double partial[BLOCK];
      for (int half = BLOCK / 2; half >= WARP; half /= 2) {
        if (lane >= half && lane < 2 * half) partial[lane] = total;
        __syncthreads();
        if (lane < half) total += partial[lane + half];
      }
      __syncthreads();
    }
    if constexpr (LANES >= WARP) {
      for (int half = WARP / 2; half > 0; half /= 2) total += __shfl_xor_sync(ALL_LANES, total, half);
    }
    if (lane == 0) y[v] = gains[v] * total + shifts[v] * x[v] - carry * y[v];
  }
}

#define RECUR_KERNEL(name, LANES)                                                                      \
  KERNEL name(const i64* __restrict__ indptr, const int* __restrict__ indices,                         \
              const double* __restrict__ weights, i64 weight_mask, const int* __restrict__ rows,       \
              i64 count, const double* __restrict__ gains, const double* __restrict__ shifts,          \
              double carry, const double* __restrict__ x, double* __restrict__ y) {                    \
    recur<LANES>(indptr, indices, weights, weight_mask, rows, count, gains, shifts, carry, x, y);      \
  }

RECUR_KERNEL(recur_thread, 1)
RECUR_KERNEL(recur_warp, WARP)
RECUR_KERNEL(recur_block, BLOCK)
