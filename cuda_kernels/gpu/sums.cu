// Sums of doubles by index, which are the same in any order of threads. Each is kept in fixed point, scaled to its
// largest term. That holds 62 bits of every term, where a double's own additions hold 53.
#include "../ends.cuh"

enum { FIND_SCALES, ADD_TERMS, READ_SUMS };
enum { LARGEST, HIGH, LOW, SUM_WORDS };
enum { LIMB_BITS = 31, SPARE_BITS = 2 * LIMB_BITS - 53 };  // a limb has room for 2^32 terms
enum { EXPONENT_BIAS = 1023, NOT_FINITE = 2047 };

GS_INLINE i64 exponent_of(u64 magnitude) { return larger(magnitude >> DOUBLE_MANTISSA_BITS, 1); }

GS_INLINE void add_term(u64* sum, double term) {
  const u64 magnitude = low_bits(bits_of(term), 63), sign = term < 0 ? -1 : 1;
  const u64 mantissa = magnitude - ((u64)(exponent_of(magnitude) - 1) << DOUBLE_MANTISSA_BITS);
  const u64 fixed = mantissa << SPARE_BITS >> smaller(exponent_of(sum[LARGEST]) - exponent_of(magnitude), 63);
  GS_ADD(sum + HIGH, sign * (fixed >> LIMB_BITS));
  if (low_bits(fixed, LIMB_BITS)) GS_ADD(sum + LOW, sign * low_bits(fixed, LIMB_BITS));
}

GS_INLINE double read_sum(const u64* sum) {
  const double fixed = (double)(i64)sum[HIGH] * (1ll << LIMB_BITS) + (double)(i64)sum[LOW];
  const i64 exponent = exponent_of(sum[LARGEST]);
  if (exponent == NOT_FINITE) return fixed * __longlong_as_double(sum[LARGEST]);
  return ldexp(fixed, (int)exponent - EXPONENT_BIAS - DOUBLE_MANTISSA_BITS - SPARE_BITS);
}

// Each value goes to `index`, and to `other` unless that is null. Null values are ones. `sums` starts as zeros.
// One block may run all the phases. A larger grid needs a launch for each.
GS_KERNEL(sum_by_index, i64 count, const i32* index, const i32* other, i64 stride, const double* values, i64 size,
          i64 first_phase, i64 last_phase, u64* sums, double* out) {
  for (i64 phase = first_phase; phase <= last_phase; ++phase) {
    if (phase > first_phase) __syncthreads();
    GS_EACH(i, phase == READ_SUMS ? 0 : count) {
      const double term = values ? values[i] : 1.0;
      for (int end = 0; term != 0 && end < (other ? 2 : 1); ++end) {
        u64* sum = sums + (i64)(end ? other : index)[i * stride] * SUM_WORDS;
        if (phase == FIND_SCALES)
          atomicMax(sum + LARGEST, low_bits(bits_of(term), 63));
        else
          add_term(sum, term);
      }
    }
    GS_EACH(i, phase == READ_SUMS ? size : 0) out[i] = read_sum(sums + i * SUM_WORDS);
  }
}
