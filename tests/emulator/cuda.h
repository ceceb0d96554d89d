// The CUDA language, as far as our kernels and CuPy's use it. grid.cpp runs the threads, one at a time.
#include <math.h>
#include <stddef.h>

#include <cassert>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <type_traits>
#include <utility>

#define GS_EMULATED_CUDA
#define __global__
#define __device__
#define __host__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // blocks run one after another

struct Dimensions {
  unsigned x, y, z;
};

extern "C" {
extern Dimensions threadIdx, blockIdx, blockDim, gridDim;
extern unsigned long long global_atomics, wide_shared_atomics, offered_words[];
void wait_for_block(int line);
void wait_for_lanes(unsigned mask);
// The linker puts these around a module's statics, which are its shared memory.
extern __attribute__((visibility("hidden"))) char __bss_start[], _end[];
}

constexpr int warpSize = 32;

#define __syncthreads() wait_for_block(__LINE__)
inline void __syncwarp(unsigned mask = ~0u) { wait_for_lanes(mask); }

template <class T>
T from_lane(unsigned mask, T value, int lane) {
  memcpy(&offered_words[threadIdx.x], &value, sizeof value);
  wait_for_lanes(mask);
  if (lane >= 0) memcpy(&value, &offered_words[threadIdx.x / warpSize * warpSize + lane], sizeof value);
  wait_for_lanes(mask);
  return value;
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flipped, int = warpSize) {
  return from_lane(mask, value, threadIdx.x % warpSize ^ flipped);
}

template <class T>
T __shfl_up_sync(unsigned mask, T value, int distance, int = warpSize) {
  return from_lane(mask, value, int(threadIdx.x % warpSize) - distance);
}

// Lanes outside the mask may or may not vote on a GPU, so here they all say yes.
inline unsigned __ballot_sync(unsigned mask, bool yes) {
  offered_words[threadIdx.x] = yes;
  wait_for_lanes(mask);
  unsigned votes = ~mask;
  for (unsigned lanes = mask; lanes; lanes &= lanes - 1) {
    const int lane = __builtin_ctz(lanes);
    votes |= (unsigned)offered_words[threadIdx.x / warpSize * warpSize + lane] << lane;
  }
  wait_for_lanes(mask);
  return votes;
}

template <class T>
T exchange(T* address, T value) {
  const bool is_shared = (char*)address >= __bss_start && (char*)address < _end;
  global_atomics += !is_shared;
  wide_shared_atomics += is_shared && sizeof(T) == 8;
  return std::exchange(*address, value);
}

// Only the types that CUDA has. CuPy's header builds the others from these.
#define EMULATED_ADD(T) \
  inline T atomicAdd(T* address, T value) { return exchange<T>(address, *address + value); }
#define EMULATED_COMPARISONS(T)                                                                              \
  inline T atomicMin(T* address, T value) { return exchange(address, value < *address ? value : *address); } \
  inline T atomicMax(T* address, T value) { return exchange(address, value > *address ? value : *address); } \
  inline T atomicCAS(T* address, T expected, T value) { return exchange(address, *address == expected ? value : *address); }
EMULATED_ADD(int)
EMULATED_ADD(unsigned)
EMULATED_ADD(unsigned long long)
EMULATED_ADD(float)
EMULATED_ADD(double)
EMULATED_COMPARISONS(int)
EMULATED_COMPARISONS(unsigned)
EMULATED_COMPARISONS(long long)
EMULATED_COMPARISONS(unsigned long long)

inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }
inline float __int_as_float(int x) { return __builtin_bit_cast(float, x); }
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline double __longlong_as_double(long long x) { return __builtin_bit_cast(double, x); }

// As in CUDA, a number wins over a NaN.
template <class A, class B, class Both = std::common_type_t<A, B>>
Both min(A a, B b) {
  return b < a || a != a ? Both(b) : Both(a);
}
template <class A, class B, class Both = std::common_type_t<A, B>>
Both max(A a, B b) {
  return b > a || a != a ? Both(b) : Both(a);
}

// CuPy's kernels name these types whether or not they use them.
struct float16 {
  _Float16 value;
  float16() = default;
  float16(float x) : value(x) {}
  operator float() const { return value; }
};
template <class T>
struct complex {
  T real() const;
  T imag() const;
};
namespace thrust {
using ::complex;
}

#include <cupy/carray.cuh>
// It needs the header above.
#include <cupy/atomics.cuh>
#include <cupy/math_constants.h>

// What the driver knows of a kernel.
enum { MAX_ARGUMENTS = 64 };
struct KernelEntry {
  void (*run)(void**);
  void (*poison_shared_memory)();
  int count, sizes[MAX_ARGUMENTS];
  bool is_pointer[MAX_ARGUMENTS];
};

// As the driver does, it takes each argument's bytes on trust.
template <auto kernel, class... Arguments, size_t... index>
KernelEntry entry_with(std::index_sequence<index...>) {
  auto run = [](void** values) { kernel(*(Arguments*)values[index]...); };
  auto poison = [] { memset(__bss_start, 0xcd, _end - __bss_start); };
  return {run, poison, sizeof...(Arguments), {sizeof(Arguments)...}, {std::is_pointer_v<Arguments>...}};
}

template <auto kernel, class... Arguments>
KernelEntry entry_of(void (*)(Arguments...)) {
  return entry_with<kernel, Arguments...>(std::index_sequence_for<Arguments...>{});
}

#define EMULATED_ENTRY(name) \
  extern "C" void describe_##name(KernelEntry* entry) { *entry = entry_of<name>(name); }
