// Lets g++ compile an unmodified .cu file: CUDA's keywords and intrinsics, in terms of runtime.h.
#pragma once
#include <cmath>
#include <string>
#include <type_traits>
#include <utility>

#include "runtime.h"

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
// The runtime swaps this library's thread-local block whenever it switches between CUDA blocks.
#define __shared__ static thread_local

#define threadIdx (emu_position(0))
#define blockIdx (emu_position(1))
#define blockDim (emu_position(2))
#define gridDim (emu_position(3))

inline void __syncthreads() { emu_sync_block(); }
inline void __syncwarp() { emu_sync_warp(); }

inline void __threadfence() { emu_fence(); }
inline void __nanosleep(unsigned) { emu_sleep(); }

#define EMU_UNCHECKED __attribute__((no_sanitize("thread"), noinline)) inline

template <class T> EMU_UNCHECKED T __shfl_xor_sync(unsigned mask, T value, int distance) {
  using Bits = std::conditional_t<sizeof(T) == 8, uint64_t, uint32_t>;
  return __builtin_bit_cast(T, (Bits)emu_exchange(mask, __builtin_bit_cast(Bits, value))[(threadIdx.x % 32) ^ distance]);
}

EMU_UNCHECKED unsigned emu_lanes_with(unsigned mask, uint64_t value, uint64_t wanted) {
  const uint64_t* values = emu_exchange(mask, value);
  unsigned lanes = 0;
  for (int lane = 0; lane < 32; ++lane) lanes |= unsigned(values[lane] == wanted) << lane;
  return lanes;
}

inline unsigned __match_any_sync(unsigned mask, int value) { return emu_lanes_with(mask, value, value); }
inline int __any_sync(unsigned mask, int vote) { return emu_lanes_with(mask, vote != 0, 1) != 0; }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits ? __builtin_clz(bits) : 32; }

// Only the overloads that CUDA has. Fibers switch in emu_atomic alone, so the update is indivisible.
#define EMU_ATOMIC(address, on_table) emu_atomic(address, sizeof *address, on_table, __builtin_return_address(0))
#define EMU_ATOMICS(T)                                      \
  EMU_UNCHECKED T atomicAdd(T* address, T value) {          \
    EMU_ATOMIC(address, false);                             \
    const T old = *address;                                 \
    *address = old + value;                                 \
    return old;                                             \
  }                                                         \
  EMU_UNCHECKED T atomicCAS(T* address, T expected, T value) { \
    EMU_ATOMIC(address, true);                              \
    const T old = *address;                                 \
    if (old == expected) *address = value;                  \
    return old;                                             \
  }                                                         \
  EMU_UNCHECKED T atomicMax(T* address, T value) {          \
    EMU_ATOMIC(address, false);                             \
    const T old = *address;                                 \
    if (old < value) *address = value;                      \
    return old;                                             \
  }
EMU_ATOMICS(int)
EMU_ATOMICS(unsigned int)
EMU_ATOMICS(unsigned long long)

inline long long __double_as_longlong(double value) { return __builtin_bit_cast(long long, value); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline long long __double2ll_rn(double value) { return std::llrint(value); }

namespace emu {

// A parameter as NumPy names its type, with * for a pointer and c* for a pointer to const.
template <class T> std::string describe() {
  if constexpr (std::is_pointer_v<T>) {
    using Target = std::remove_pointer_t<T>;
    return describe<std::remove_cv_t<Target>>() + (std::is_const_v<Target> ? "c*" : "*");
  } else {
    const char* kind = std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u";
    return kind + std::to_string(sizeof(T));
  }
}

template <class... Args> const char* signature(void (*)(Args...)) {
  static const std::string text = ((describe<Args>() + " ") + ...);
  return text.c_str();
}

template <class T> EMU_UNCHECKED T argument(void** args, size_t i) { return *(T*)(args + i); }

template <class... Args, size_t... I> void call(void (*kernel)(Args...), void** args, std::index_sequence<I...>) {
  kernel(argument<Args>(args, I)...);
}

template <class... Args> void call(void (*kernel)(Args...), void** args) {
  call(kernel, args, std::index_sequence_for<Args...>());
}

}  // namespace emu

#define EMU_EXPORT(name)                                                     \
  extern "C" const char* signature_##name() { return emu::signature(name); } \
  extern "C" void entry_##name(void** args) { emu::call(name, args); }

extern "C" void* emu_shared_anchor() {
  static thread_local long long anchor;
  return &anchor;
}
