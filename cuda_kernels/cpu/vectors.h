// One copy of a function for each width of vector, chosen by what the processor has. GCC and Clang do this alike.
#pragma once
#include <algorithm>

#include "../platform.cuh"

constexpr i64 LINE_BYTES = 64;  // of the cache

template <class Item, int Bytes>
struct Vector {
  typedef Item Aligned __attribute__((vector_size(Bytes)));
  typedef Item Unaligned __attribute__((vector_size(Bytes), aligned(sizeof(Item))));
};

// A loop's ragged tail would run as scalar code, so this one goes on past `count`, over some items that are none.
constexpr int PADDING = 16;
constexpr int padded(int count) { return (count + PADDING - 1) & -PADDING; }
#define GS_EACH_LANE(i) GS_SIMD for (int i = 0; i < padded(count); ++i)

enum class VectorWidth { BASELINE, AVX2, AVX512 };

// The function must be GS_INLINE, as must all that it calls in its loops. One that names the size of its vectors comes
// twice: for 32 bytes, and for 64.
#if defined(__x86_64__)

#define GS_AVX2 "avx2,fma,bmi,bmi2,popcnt"
#define GS_AVX512 GS_AVX2 ",avx512f,avx512dq,avx512bw,avx512vl,avx512cd"

inline VectorWidth widest_vectors() {
  __builtin_cpu_init();
  const bool has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                        __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2");
  const bool has_avx512 = __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512cd");
  return !has_avx2 ? VectorWidth::BASELINE : has_avx512 ? VectorWidth::AVX512 : VectorWidth::AVX2;
}

inline VectorWidth vector_width = widest_vectors();

// So that tests reach the code for narrower processors than theirs.
inline void limit_vectors(i64, i64 width) { vector_width = std::min(widest_vectors(), (VectorWidth)width); }

template <auto function, class... Args>
__attribute__((target(GS_AVX512))) auto with_avx512(Args&... arguments) {
  return function(arguments...);
}

template <auto function, class... Args>
__attribute__((target(GS_AVX2))) auto with_avx2(Args&... arguments) {
  return function(arguments...);
}

template <auto function, auto wide_function = function, class... Args>
auto vectorised(Args&&... arguments) {
  if (vector_width == VectorWidth::AVX512) return with_avx512<wide_function>(arguments...);
  if (vector_width == VectorWidth::AVX2) return with_avx2<function>(arguments...);
  return function(arguments...);
}

#else

inline void limit_vectors(i64, i64) {}

template <auto function, auto wide_function = function, class... Args>
auto vectorised(Args&&... arguments) {
  return function(arguments...);
}

#endif
