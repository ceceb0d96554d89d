// What the threads of one block do together. Every thread must call these, and they add in a fixed order.
#ifndef GS_BLOCKS_CUH
#define GS_BLOCKS_CUH
#include "../platform.cuh"

enum { MAX_BLOCK_THREADS = 256 };
enum { MAX_STRIP = 16 };  // columns of doubles: one line of the cache

#define GS_EACH_IN_BLOCK(i, begin, end) for (i64 i = (begin) + threadIdx.x; i < (end); i += blockDim.x)

// A block's threads, laid over a strip of columns: `lanes` of them take turns at each column's rows.
struct Strip {
  int width, column, lane, lanes;
};

GS_INLINE Strip strip_for(i64 columns) {
  int width = 1;
  while (width < columns && width < MAX_STRIP) width *= 2;
  return Strip{width, (int)threadIdx.x % width, (int)threadIdx.x / width, (int)blockDim.x / width};
}

// Lane 0 gets its column's total.
GS_INLINE double column_total(const Strip& strip, double own) {
  __shared__ double terms[MAX_BLOCK_THREADS];
  terms[threadIdx.x] = own;
  __syncthreads();
  double total = 0;
  for (int lane = 0; strip.lane == 0 && lane < strip.lanes; ++lane) total += terms[lane * strip.width + strip.column];
  __syncthreads();
  return total;
}

// The sum of the earlier threads' values. A kernel may call it once.
GS_INLINE u64 total_before(u64 own) {
  __shared__ u64 terms[MAX_BLOCK_THREADS];
  terms[threadIdx.x] = own;
  __syncthreads();
  u64 total = 0;
  for (unsigned thread = 0; thread < threadIdx.x; ++thread) total += terms[thread];
  return total;
}

#endif
