// The part of the extension that reads a sketch.
#include "../gather.cu"
#include "../heavy_hitters.cu"
#include "../peel.cu"
#include "../rows.cu"
#include "bind.h"

void bind_decode(nb::module_& module) {
  BIND(mark_rows);
  BIND(place_rows);
  BIND(choose_listed);
  BIND(list_edges);
  BIND(unpack_edges);
  BIND(key_ends);
  BIND(cover_edges);
  BIND(count_pairs);
  BIND(gather_pairs);
  BIND(unknown_degrees);
  BIND(unknown_counters);
  BIND(test_pairs);
  BIND(test_outliers);
  BIND(pair_depths);
  BIND(survey_tables);
  BIND(find_pure);
  BIND(remove_edges);
  BIND(search_partners);
  BIND(scatter_counters);
  BIND(add_rows);
}
