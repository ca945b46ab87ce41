// Turning a graph's weights into integers, and summing them: by row, and for modularity.

#include "common.cuh"

KERNEL quantise_rows(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
                     const double* __restrict__ weights, i64 n, double base,
                     double factor, i64* __restrict__ integers, i64* volumes) {
  RunningSum volume{volumes};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    const i64 rounded = __double2ll_rn(weights[e] / base * factor);
    const i64 integer = rounded < 1 ? weights[e] > 0 : rounded;
    integers[e] = integer;
    volume.add(v, integer);
  });
  volume.flush();
}

// From float32 by its bits, since CuPy compiles every kernel to flush subnormal ones to zero.
KERNEL widen(const u32* __restrict__ narrow, i64 count, double* __restrict__ wide) {
  for (i64 i = thread_number(); i < count; i += thread_count()) {
    const i64 exponent = narrow[i] >> 23 & 0xff, fraction = narrow[i] & 0x7fffff;
    const i64 bits = (exponent == 0xff ? 0x7ff : exponent + 1023 - 127) << 52 | fraction << 29;
    const double size = exponent ? __longlong_as_double(bits) : fraction * 0x1p-149;
    wide[i] = narrow[i] >> 31 ? -size : size;
  }
}

// Adds each entry to its community's four sums: inside and in all, each as whole part and rest.
// A few large communities would make every thread contend, so warps spread over `copies` of the sums.
// The scale is a power of two that a double may not hold, so it comes as two factors.
KERNEL weigh(i64 first_entry, i64 last_entry, const i64* __restrict__ indptr,
             const int* __restrict__ indices, const double* __restrict__ weights,
             i64 weight_mask, i64 n, double half_scale, double other_half, double factor,
             const int* __restrict__ labels, i64 count, i64 copies, i64* sums) {
  i64* mine = sums + thread_number() / WARP % copies * count * 4;
  RunningSum inside{mine}, inside_rest{mine + 1}, total{mine + 2}, total_rest{mine + 3};
  for_each_entry(indptr, n, first_entry, last_entry, [&](int v, i64 e) {
    const double scaled = weight_at(weights, weight_mask, e) * half_scale * other_half;
    const i64 whole = (i64)scaled, rest = (i64)((scaled - whole) * factor);
    const i64 cell = 4 * (i64)labels[v];
    if (labels[indices[e]] == labels[v]) {
      inside.add(cell, whole);
      inside_rest.add(cell, rest);
    }
    total.add(cell, whole);
    total_rest.add(cell, rest);
  });
  inside.flush();
  inside_rest.flush();
  total.flush();
  total_rest.flush();
}
