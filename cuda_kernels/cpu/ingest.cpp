// The part of the extension that takes updates.
#include "../entries.cu"
#include "../generate.cu"
#include "bind.h"
#include "demand.h"
#include "fold.h"
#include "screen.h"
#include "split.h"

void bind_ingest(nb::module_& module) {
  BIND(make_entries);
  BIND(count_faint);
  BIND(draw_edges);
  BIND(draw_near_edges);
  BIND(draw_kronecker_edges);
  BIND(draw_decoys);
  BIND(find_wanted_rows);
  BIND(fold_lists);
  BIND(screen_ids);
  BIND(sum_arcs);
  BIND(unpack_records);
  BIND(parse_integers);
  BIND(split_entries);
}
