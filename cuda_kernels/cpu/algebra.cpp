// The part of the extension that works on a graph.
#include "../distances.cu"
#include "../filters.cu"
#include "../graphs.cu"
#include "../sampling.cu"
#include "../solver.cu"
#include "arrays.h"
#include "bind.h"
#include "sparse.h"

void bind_algebra(nb::module_& module) {
  BIND(pair_distances);
  BIND(widest_pairs);
  BIND(balance_cliques);
  BIND(filter_edges);
  BIND(filter_tile);
  BIND(tile_distances);
  BIND(contract_edges);
  BIND(key_pairs);
  BIND(find_disorder);
  BIND(merge_repeats);
  BIND(join_ends);
  BIND(find_roots);
  BIND(sum_ends);
  BIND(select_edges);
  BIND(find_ends);
  BIND(draw_probes);
  BIND(nearest_neighbours);
  BIND(resist_pairs);
  BIND(score_ends);
  BIND(pair_coins);
  BIND(expect_kept);
  BIND(flip_coins);
  BIND(keep_ends);
  BIND(expect_noise);
  BIND(survey_fit);
  BIND(give_leeway);
  BIND(rescale_ends);
  BIND(laplacian_product);
  BIND(sum_rows);
  BIND(conjugate);
  BIND(descend);
  BIND(random_currents);
  BIND(count_kept);
  BIND(copy_kept);
  BIND(sort_keys);
  BIND(sum_at_ends);
  BIND(build_rows);
  BIND(add_laplacian_product);
}
