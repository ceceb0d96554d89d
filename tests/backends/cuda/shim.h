// Enough of CUDA to run the real __global__ entry points on CPU threads.
#pragma once
#include <cstring>
#include <thread>
#include <tuple>
#include <utility>
#include <vector>

#define GS_EMULATED_CUDA
#define __global__
#define __device__

struct Dimension {
  unsigned x;
};
inline thread_local Dimension threadIdx, blockIdx, blockDim, gridDim;

inline unsigned long long atomicAdd(unsigned long long* address, unsigned long long value) {
  return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
inline void atomicMin(unsigned long long* address, unsigned long long value) {
  unsigned long long seen = __atomic_load_n(address, __ATOMIC_RELAXED);
  while (value < seen && !__atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
}
inline long long __double_as_longlong(double x) {
  long long bits;
  std::memcpy(&bits, &x, sizeof bits);
  return bits;
}
inline void atomicAdd(double* address, double value) {
  double seen, sum;
  __atomic_load(address, &seen, __ATOMIC_RELAXED);
  do sum = seen + value;
  while (!__atomic_compare_exchange(address, &seen, &sum, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }

// Every CPU thread takes some threads of every block, so that races inside a block show too.
template <class Body>
void run_grid(unsigned blocks, unsigned threads, unsigned workers, Body body) {
  auto share = [=](unsigned worker) {
    gridDim.x = blocks, blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
      for (threadIdx.x = worker; threadIdx.x < threads; threadIdx.x += workers) body();
  };
  std::vector<std::thread> pool;
  for (unsigned worker = 1; worker < workers; ++worker) pool.emplace_back(share, worker);
  share(0);
  for (std::thread& thread : pool) thread.join();
}

template <class T>
T from_slot(const unsigned long long* slot) {
  T value;
  std::memcpy(&value, slot, sizeof value);
  return value;
}

// As the driver does, take each argument's bytes on trust: a scalar of the wrong type arrives as nonsense.
template <class... Args, size_t... Index>
void launch(void (*kernel)(Args...), unsigned blocks, unsigned threads, unsigned workers,
            const unsigned long long* slots, std::index_sequence<Index...>) {
  run_grid(blocks, threads, workers, [=] { kernel(from_slot<Args>(slots + Index)...); });
}

template <class... Args>
void launch(void (*kernel)(Args...), unsigned blocks, unsigned threads, unsigned workers, const unsigned long long* slots) {
  launch(kernel, blocks, threads, workers, slots, std::index_sequence_for<Args...>{});
}
