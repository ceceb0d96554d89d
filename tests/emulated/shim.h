// Enough of CUDA to run the real __global__ entry points on CPU threads.
#include <pthread.h>

#include <cmath>
#include <cstring>
#include <thread>
#include <tuple>
#include <utility>
#include <vector>

#define GS_EMULATED_CUDA
#define __global__
#define __device__
#define __shared__ static
#define GS_TEAM 1  // there are no warps here

struct Dimension {
  unsigned x;
};
inline thread_local Dimension threadIdx, blockIdx, blockDim, gridDim;

inline unsigned long long atomicAdd(unsigned long long* address, unsigned long long value) {
  return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
inline unsigned atomicAdd(unsigned* address, unsigned value) {
  return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}
inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }
inline unsigned long long atomicMin(unsigned long long* address, unsigned long long value) {
  unsigned long long seen = __atomic_load_n(address, __ATOMIC_RELAXED);
  while (value < seen && !__atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
  return seen;
}
inline long long __double_as_longlong(double x) { return __builtin_bit_cast(long long, x); }
inline void atomicMax(unsigned long long* address, unsigned long long value) {
  unsigned long long seen = __atomic_load_n(address, __ATOMIC_RELAXED);
  while (value > seen && !__atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
  }
}
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }

inline pthread_barrier_t barrier;
inline void __syncthreads() { pthread_barrier_wait(&barrier); }
inline void __syncwarp() { __syncthreads(); }  // a kernel with barriers gets blocks of one warp

// Every CPU thread takes some threads of every block, so that races inside a block show too.
// With a worker for each thread, barriers work, and blocks take turns at the shared memory.
template <class Body>
void run_grid(unsigned blocks, unsigned threads, unsigned workers, Body body) {
  pthread_barrier_init(&barrier, nullptr, workers);
  auto share = [=](unsigned worker) {
    gridDim.x = blocks, blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
      for (threadIdx.x = worker; threadIdx.x < threads; threadIdx.x += workers) body();
      if (workers == threads) __syncthreads();
    }
  };
  std::vector<std::thread> pool;
  for (unsigned worker = 1; worker < workers; ++worker) pool.emplace_back(share, worker);
  share(0);
  for (std::thread& thread : pool) thread.join();
  pthread_barrier_destroy(&barrier);
}

// A number takes one slot, and a struct one for each of its words.
template <class T>
T take_slots(const unsigned long long*& next) {
  T value;
  std::memcpy(&value, next, sizeof value);
  next += (sizeof value + sizeof *next - 1) / sizeof *next;
  return value;
}

// As the driver does, take each argument's bytes on trust: a scalar of the wrong type arrives as nonsense.
template <class... Args>
void launch(void (*kernel)(Args...), unsigned blocks, unsigned threads, unsigned workers,
            const unsigned long long* slots) {
  const std::tuple<Args...> arguments{take_slots<Args>(slots)...};  // braces evaluate in order
  run_grid(blocks, threads, workers, [&] { std::apply(kernel, arguments); });
}
