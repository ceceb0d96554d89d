// What differs between a GPU and the CPU extension. No system includes: NVRTC has none.
#ifndef GS_PLATFORM_CUH
#define GS_PLATFORM_CUH

typedef unsigned long long u64;  // the one 64-bit type that atomicAdd takes
typedef long long i64;
typedef int i32;
typedef unsigned u32;
typedef unsigned char u8;

#if defined(__CUDACC__) || defined(GS_EMULATED_CUDA)

#define GS_KERNEL(name, ...) extern "C" __global__ void name(__VA_ARGS__)
#define GS_INLINE __device__ inline
// The casts matter: blockIdx.x * blockDim.x is a 32-bit product.
#define GS_EACH(i, count) \
  for (i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x; i < (count); i += (i64)gridDim.x * blockDim.x)
// Neighbouring threads take neighbouring columns, so that their accesses coalesce.
#define GS_EACH_2D(row, rows, column, columns) \
  GS_EACH(flat_, (rows) * (columns))           \
  for (i64 row = flat_ / (columns), column = flat_ - row * (columns), once_ = 1; once_; once_ = 0)
// A run is the items i .. stop-1, and its body may lower `stop`. Here it is one item; on a CPU, a loop to vectorise.
#define GS_EACH_RUN(i, stop, count) GS_EACH(i, count) for (i64 stop = i + 1, once_ = 1; once_; once_ = 0)
constexpr i64 RUN_ITEMS = 1;
#define GS_ADD(address, value) atomicAdd(address, (u64)(value))
#define GS_MIN(address, value) atomicMin(address, (u64)(value))
#define GS_PREFETCH(address)
#define GS_SIMD
#define GS_SIMD_SUM(...)
GS_INLINE u64 bits_of(double x) { return __double_as_longlong(x); }
GS_INLINE u32 bits_of(float x) { return __float_as_int(x); }
GS_INLINE int trailing_zeros(u64 x) { return __ffsll((i64)x) - 1; }
GS_INLINE int count_ones(u32 x) { return __popc(x); }

// A team is some neighbouring threads with one item, which read its rows together. On a CPU it is one thread.
#ifndef GS_TEAM
#define GS_TEAM 8
#endif
#define GS_EACH_TEAM(i, count)                                                        \
  for (i64 i = ((i64)blockIdx.x * blockDim.x + threadIdx.x) / GS_TEAM; i < (count); \
       i += (i64)gridDim.x * blockDim.x / GS_TEAM)
#define GS_EACH_TEAM_2D(row, rows, column, columns) \
  GS_EACH_TEAM(flat_, (rows) * (columns))           \
  for (i64 row = flat_ / (columns), column = flat_ - row * (columns), once_ = 1; once_; once_ = 0)
GS_INLINE int team_member() { return threadIdx.x % GS_TEAM; }

// Every member gets the same bits.
template <class T>
GS_INLINE T team_sum(T own) {
#if GS_TEAM > 1
  const unsigned team = ((1u << GS_TEAM) - 1) << (threadIdx.x % 32 - team_member());
  for (int flipped = GS_TEAM / 2; flipped; flipped /= 2) own += __shfl_xor_sync(team, own, flipped);
#endif
  return own;
}

#else

// One thread's share of a launch.
struct Slice {
  i64 part, parts;
  i64 begin(i64 count) const { return count * part / parts; }
  i64 end(i64 count) const { return count * (part + 1) / parts; }
  u64 add(u64* address, u64 value) const {
    return parts > 1 ? __atomic_fetch_add(address, value, __ATOMIC_RELAXED) : (*address += value) - value;
  }
  void lower(u64* address, u64 value) const {  // most values are no new minimum, and cost only a read
    u64 seen = __atomic_load_n(address, __ATOMIC_RELAXED);
    while (value < seen &&
           !__atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED)) {
    }
  }
};

#define GS_KERNEL(name, ...) GS_INLINE void name(Slice slice, __VA_ARGS__)  // inlined once for each width of vector
#define GS_INLINE inline __attribute__((always_inline))
#define GS_EACH(i, count) for (i64 i = slice.begin(count), end_ = slice.end(count); i < end_; ++i)
#define GS_EACH_2D(row, rows, column, columns) GS_EACH(row, rows) for (i64 column = 0; column < (columns); ++column)
#define GS_TEAM 1
#define GS_EACH_TEAM GS_EACH
#define GS_EACH_TEAM_2D GS_EACH_2D
#define team_member() 0
#define team_sum(own) (own)
constexpr i64 RUN_ITEMS = 1024;  // a few columns of them stay in the first cache
#define GS_EACH_RUN(i, stop, count)                              \
  for (i64 i = slice.begin(count), end_ = slice.end(count), stop; \
       stop = i + RUN_ITEMS < end_ ? i + RUN_ITEMS : end_, i < end_; i = stop)
#define GS_ADD(address, value) slice.add(address, (u64)(value))
#define GS_MIN(address, value) slice.lower(address, (u64)(value))
#define GS_PREFETCH(address) __builtin_prefetch(address)
#define GS_PRAGMA(text) _Pragma(#text)
#define GS_SIMD GS_PRAGMA(omp simd)  // Clang thinks that 64-bit products are not worth vectors, unless it is told
#define GS_SIMD_SUM(...) GS_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
GS_INLINE int trailing_zeros(u64 x) { return __builtin_ctzll(x); }
GS_INLINE int count_ones(u32 x) { return __builtin_popcount(x); }
GS_INLINE u64 bits_of(double x) {
  u64 bits;
  __builtin_memcpy(&bits, &x, sizeof bits);
  return bits;
}
GS_INLINE u32 bits_of(float x) {
  u32 bits;
  __builtin_memcpy(&bits, &x, sizeof bits);
  return bits;
}

#endif
#endif
