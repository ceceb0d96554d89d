// What differs between a GPU and the CPU extension. No system includes: NVRTC has none.
#ifndef GS_PLATFORM_CUH
#define GS_PLATFORM_CUH

typedef unsigned long long u64;  // the one 64-bit type that atomicAdd takes
typedef long long i64;
typedef int i32;
typedef unsigned u32;
typedef unsigned char u8;

// For a word that other threads may be writing.
#ifdef __CUDACC__
#define GS_LOAD(address) (*(const volatile u64*)(address))
#define GS_RAISE(flag) (*(volatile u8*)(flag) = 1)
#else
#define GS_LOAD(address) __atomic_load_n(address, __ATOMIC_RELAXED)
#define GS_RAISE(flag) __atomic_store_n(flag, 1, __ATOMIC_RELAXED)
#endif

#if defined(__CUDACC__) || defined(GS_EMULATED_CUDA)

#define GS_KERNEL(name, ...) extern "C" __global__ void name(__VA_ARGS__)
#define GS_INLINE __device__ inline
#define GS_INLINED
#define GS_FIELDS(...)
// The casts matter: blockIdx.x * blockDim.x is a 32-bit product.
#define GS_EACH(i, count) \
  for (i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x; i < (count); i += (i64)gridDim.x * blockDim.x)
// Neighbouring threads take neighbouring columns, so that their accesses coalesce.
#define GS_EACH_2D(row, rows, column, columns) \
  GS_EACH(flat_, (rows) * (columns))           \
  for (i64 row = flat_ / (columns), column = flat_ - row * (columns), once_ = 1; once_; once_ = 0)
// A run is the items i .. stop-1, and its body may lower `stop`. Here it is one item; on a CPU, a loop to vectorise.
#define GS_EACH_RUN(i, stop, count) GS_EACH(i, count) for (i64 stop = i + 1, once_ = 1; once_; once_ = 0)
constexpr i64 RUN_ITEMS = 1, SHORT_RUN = 1;
#define GS_ADD(address, value) atomicAdd(address, (u64)(value))
#define GS_MIN(address, value) atomicMin(address, (u64)(value))
#define GS_MAX(address, value) atomicMax(address, (u64)(value))
#define GS_IS_ALONE false
#define GS_PREFETCH(address)
#define GS_SIMD
#define GS_SIMD_SUM(...)
#define GS_SIMD_LARGEST(largest, ...)
GS_INLINE u64 bits_of(double x) { return __double_as_longlong(x); }
GS_INLINE u32 bits_of(float x) { return __float_as_int(x); }
GS_INLINE double double_of(u64 bits) { return __longlong_as_double(bits); }
GS_INLINE float root_of(float x) { return sqrtf(x); }
GS_INLINE double root_of(double x) { return sqrt(x); }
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

// A team takes a vertex, and its members take turns at that vertex's ends.
#define GS_EACH_LIST(vertex, count, starts) GS_EACH_TEAM(vertex, count)
#define GS_EACH_LIST_ALONE(vertex, count, starts) GS_EACH(vertex, count)

GS_INLINE unsigned team_lanes() { return ((1u << GS_TEAM) - 1) << (threadIdx.x % 32 - team_member()); }

// Every member gets the same bits.
template <class T>
GS_INLINE T team_sum(T own) {
#if GS_TEAM > 1
  for (int flipped = GS_TEAM / 2; flipped; flipped /= 2) own += __shfl_xor_sync(team_lanes(), own, flipped);
#endif
  return own;
}

template <class T>
GS_INLINE T team_largest(T own) {
#if GS_TEAM > 1
  for (int flipped = GS_TEAM / 2; flipped; flipped /= 2) {
    const T others = __shfl_xor_sync(team_lanes(), own, flipped);
    own = own < others ? others : own;
  }
#endif
  return own;
}

// A bit for each member that says yes.
GS_INLINE u32 team_votes(bool yes) {
#if GS_TEAM > 1
  return (__ballot_sync(team_lanes(), yes) & team_lanes()) >> (threadIdx.x % 32 - team_member());
#else
  return yes;
#endif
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
  // Both return what was there. Most values change nothing, and cost only a read.
  u64 lower(u64* address, u64 value) const {
    u64 seen = GS_LOAD(address);
    while (value < seen && !exchange(address, seen, value)) {
    }
    return seen;
  }
  u64 raise(u64* address, u64 value) const {
    u64 seen = GS_LOAD(address);
    while (value > seen && !exchange(address, seen, value)) {
    }
    return seen;
  }
  static bool exchange(u64* address, u64& seen, u64 value) {
    return __atomic_compare_exchange_n(address, &seen, value, true, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
  }

  // The first list of a share, such that all shares have about as many ends. A list itself counts for a few.
  i64 first_list(i64 share, i64 count, const i64* starts) const {
    constexpr i64 LIST_ENDS = 8;
    const i64 wanted = starts[0] + (starts[count] - starts[0] + LIST_ENDS * count) * share / parts;
    i64 first = 0;
    for (i64 stop = count; first < stop;) {
      const i64 middle = (first + stop) / 2;
      if (starts[middle] + LIST_ENDS * middle < wanted) first = middle + 1;
      else stop = middle;
    }
    return first;
  }
};

#define GS_KERNEL(name, ...) GS_INLINE void name(Slice slice, __VA_ARGS__)  // inlined once for each width of vector
#define GS_INLINE inline __attribute__((always_inline))
#define GS_INLINED __attribute__((always_inline))  // the same, for a lambda
// A struct that lists its fields may be a kernel's parameter. Python gives a tuple for it. Each field is one word.
#define GS_FIELDS(...)       \
  template <class Visit>     \
  void fields(Visit visit) { \
    visit(__VA_ARGS__);      \
  }
#define GS_EACH(i, count) for (i64 i = slice.begin(count), end_ = slice.end(count); i < end_; ++i)
#define GS_EACH_2D(row, rows, column, columns) GS_EACH(row, rows) for (i64 column = 0; column < (columns); ++column)
#define GS_TEAM 1
#define GS_EACH_TEAM GS_EACH
#define GS_EACH_TEAM_2D GS_EACH_2D
#define team_member() 0
#define team_sum(own) (own)
#define team_largest(own) (own)
#define team_votes(yes) ((u32)(yes))
#define GS_EACH_LIST(vertex, count, starts)                        \
  for (i64 vertex = slice.first_list(slice.part, count, starts),   \
           end_ = slice.first_list(slice.part + 1, count, starts); \
       vertex < end_; ++vertex)
#define GS_EACH_LIST_ALONE GS_EACH_LIST
constexpr i64 RUN_ITEMS = 1024;  // a few columns of them stay in the first cache
constexpr i64 SHORT_RUN = 64;    // and so do these, with the lines that each has asked for
#define GS_EACH_RUN(i, stop, count)                              \
  for (i64 i = slice.begin(count), end_ = slice.end(count), stop; \
       stop = i + RUN_ITEMS < end_ ? i + RUN_ITEMS : end_, i < end_; i = stop)
#define GS_ADD(address, value) slice.add(address, (u64)(value))
#define GS_MIN(address, value) slice.lower(address, (u64)(value))
#define GS_MAX(address, value) slice.raise(address, (u64)(value))
#define GS_IS_ALONE (slice.parts == 1)
#define GS_PREFETCH(address) __builtin_prefetch(address)
#define GS_PRAGMA(text) _Pragma(#text)
#define GS_SIMD GS_PRAGMA(omp simd)  // Clang thinks that 64-bit products are not worth vectors, unless it is told
#define GS_SIMD_SUM(...) GS_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#define GS_SIMD_LARGEST(largest, ...) GS_PRAGMA(omp simd reduction(max : largest) reduction(+ : __VA_ARGS__))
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
GS_INLINE double double_of(u64 bits) {
  double x;
  __builtin_memcpy(&x, &bits, sizeof x);
  return x;
}
GS_INLINE float root_of(float x) { return __builtin_sqrtf(x); }
GS_INLINE double root_of(double x) { return __builtin_sqrt(x); }

#endif

template <class T>
GS_INLINE T lesser(T a, T b) {
  return b < a ? b : a;
}

template <class T>
GS_INLINE T greater(T a, T b) {
  return b > a ? b : a;
}

// For a pass that reads arrays in order, a piece at a time: fetches the piece that it will come to soon. A CPU's own
// prefetching falls behind where short loops take turns. An array may be null, or end before that piece.
template <class... Item>
GS_INLINE void fetch_later(i64 first, i64 stop, const Item*... arrays) {
#if !defined(__CUDACC__) && !defined(GS_EMULATED_CUDA)
  constexpr i64 LINE = 64, AHEAD = 2048;  // bytes
  const auto fetch = [=](const auto* items) GS_INLINED {
    const i64 bytes = items ? lesser<i64>((stop - first) * sizeof *items, AHEAD) : 0;
    for (i64 byte = 0; byte < bytes; byte += LINE) GS_PREFETCH((const char*)(items + first) + AHEAD + byte);
  };
  (fetch(arrays), ...);
#endif
}

// Lists the places that are wanted, and returns how many. A CPU may hold up every read until it knows where earlier
// writes go, so the work that decides belongs in a loop of its own, before this one.
template <class Flag>
GS_INLINE int list_wanted(int count, const Flag* is_wanted, int* places) {
  int listed = 0;
  for (int i = 0; i < count; ++i) places[listed] = i, listed += is_wanted[i];
  return listed;
}

// The first of some sorted items that is not below `value`.
template <class Item>
GS_INLINE i64 lower_bound(const Item* items, i64 first, i64 stop, i64 value) {
  while (first < stop) {
    const i64 middle = first + (stop - first) / 2;
    if (items[middle] < value) first = middle + 1;
    else stop = middle;
  }
  return first;
}

template <class Item>
GS_INLINE Item as_item_of(const Item*, double value) {
  return (Item)value;
}

// An array of floats or of doubles, whichever Python gives. It may be null.
struct Reals {
  void* items;
  i64 is_narrow;

  GS_INLINE double operator[](i64 i) const { return is_narrow ? ((float*)items)[i] : ((double*)items)[i]; }

  // Calls `work` with a pointer of the right type, so that its loops are compiled for each.
  template <class Work>
  GS_INLINE void typed(Work work) const {
    if (is_narrow) work((float*)items);
    else work((double*)items);
  }

  // For an array that has the type of another.
  template <class Real>
  GS_INLINE Real* like(const Real*) const {
    return (Real*)items;
  }

  // The same, for one that is all ones if it is null.
  template <class Real>
  GS_INLINE Real or_one(const Real*, i64 i) const {
    return items ? ((const Real*)items)[i] : 1;
  }
};

#endif
