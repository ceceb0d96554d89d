// Checks a caller's columns, of any types, and writes them as the other kernels take them.
#include "../platform.cuh"

enum { REFUSED, LOOPS, WEIGHTLESS };  // the findings

// `type` is a place in gpu_accept.py's COLUMN_TYPES. Any id in range is exact as a double.
GS_INLINE double number_at(const u8* column, i64 type, i64 i) {
  switch (type) {
    case 0: return ((const signed char*)column)[i];
    case 1: return ((const short*)column)[i];
    case 2: return ((const i32*)column)[i];
    case 3: return (double)((const i64*)column)[i];
    case 4: return column[i];
    case 5: return ((const unsigned short*)column)[i];
    case 6: return ((const u32*)column)[i];
    case 7: return (double)((const u64*)column)[i];
    case 8: {  // CuPy compiles with a flag that would turn the faintest of these into 0
      const u32 bits = ((const u32*)column)[i], magnitude = bits << 1 >> 1;
      return magnitude >> 23 ? ((const float*)column)[i] : ldexp(bits >> 31 ? -1.0 * magnitude : 1.0 * magnitude, -149);
    }
    default: return ((const double*)column)[i];
  }
}

GS_INLINE bool is_id(double id, i64 n) { return id >= 0 && id < n && id == (i32)id; }

// A step of 0 repeats one number. A null weight or delta is 1, and a null output is not wanted.
// An update of weight 0 gets a delta of 0.
GS_KERNEL(accept_updates, i64 count, const u8* raw_u, i64 u_type, i64 u_step, const u8* raw_v, i64 v_type, i64 v_step,
          const u8* raw_weight, i64 weight_type, i64 weight_step, const u8* raw_delta, i64 delta_type, i64 delta_step,
          i64 n, double lightest, double heaviest, i32* u, i32* v, double* weight, i64* delta, u64* findings) {
  u64 refused = 0, loops = 0, weightless = 0;
  GS_EACH(i, count) {
    const double a = number_at(raw_u, u_type, i * u_step), b = number_at(raw_v, v_type, i * v_step);
    const double own = raw_weight ? number_at(raw_weight, weight_type, i * weight_step) : 1;
    const double change = raw_delta ? number_at(raw_delta, delta_type, i * delta_step) : 1;
    const bool has_weight = own >= lightest && own <= heaviest;
    if (!is_id(a, n) || !is_id(b, n) || !(has_weight || own == 0) || !(change == 1 || change == -1)) {
      ++refused;
      continue;
    }
    loops += a == b;
    weightless += !has_weight;
    u[i] = (i32)a;
    v[i] = (i32)b;
    if (weight) weight[i] = own;
    if (delta) delta[i] = has_weight ? (i64)change : 0;
  }
  if (refused) GS_ADD(findings + REFUSED, refused);
  if (loops) GS_ADD(findings + LOOPS, loops);
  if (weightless) GS_ADD(findings + WEIGHTLESS, weightless);
}
