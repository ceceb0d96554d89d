// Checks a caller's columns, of any types, and writes them as the other kernels take them.
#include "../columns.cuh"

// A null output is not wanted.
GS_KERNEL(accept_updates, i64 count, const u8* raw_u, i64 u_type, i64 u_step, const u8* raw_v, i64 v_type, i64 v_step,
          const u8* raw_weight, i64 weight_type, i64 weight_step, const u8* raw_delta, i64 delta_type, i64 delta_step,
          i64 n, double lightest, double heaviest, i32* u, i32* v, double* weight, i64* delta, u64* findings) {
  const Column columns[] = {{raw_u, u_type, u_step},
                            {raw_v, v_type, v_step},
                            {raw_weight, weight_type, weight_step},
                            {raw_delta, delta_type, delta_step}};
  CheckedRun run;
  GS_EACH(i, count) {
    run.read(columns, i, 1, n, lightest, heaviest);
    u[i] = run.u[0];
    v[i] = run.v[0];
    if (weight) weight[i] = run.weight[0];
    if (delta) delta[i] = run.change[0];
  }
  if (run.refused) GS_ADD(findings + REFUSED, run.refused);
  if (run.loops) GS_ADD(findings + LOOPS, run.loops);
  if (run.weightless) GS_ADD(findings + WEIGHTLESS, run.weightless);
}
