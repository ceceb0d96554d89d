// The places where a short mask is true, in one launch of one block. CuPy takes five launches.
#include "blocks.cuh"

GS_KERNEL(list_true, i64 count, const u8* mask, i64* places, i64* found) {
  const i64 begin = count * threadIdx.x / blockDim.x, end = count * (threadIdx.x + 1) / blockDim.x;
  u64 own = 0;
  for (i64 i = begin; i < end; ++i) own += mask[i];
  i64 next = total_before(own);
  for (i64 i = begin; i < end; ++i)
    if (mask[i]) places[next++] = i;
  if (threadIdx.x == blockDim.x - 1) *found = next;
}
