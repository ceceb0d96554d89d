// What the threads of one block do together. Every thread must call these, and they add in a fixed order.
#ifndef GS_BLOCKS_CUH
#define GS_BLOCKS_CUH
#include "../platform.cuh"

enum { MAX_BLOCK_THREADS = 256 };

#define GS_EACH_IN_BLOCK(i, begin, end) for (i64 i = (begin) + threadIdx.x; i < (end); i += blockDim.x)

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
