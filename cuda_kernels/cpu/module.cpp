// The CPU extension: every kernel, called as kernel(threads, *arguments) with the GIL released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <tuple>
#include <utility>

#include "../distances.cu"
#include "../entries.cu"
#include "../filters.cu"
#include "../generate.cu"
#include "../graphs.cu"
#include "../heavy_hitters.cu"
#include "../peel.cu"
#include "../rows.cu"
#include "arrays.h"
#include "demand.h"
#include "fold.h"
#include "screen.h"
#include "spans.h"
#include "sparse.h"
#include "split.h"
#include "threads.h"
#include "vectors.h"

namespace nb = nanobind;

// Arrays must have the exact type and be contiguous: a converted copy of an output would lose the result.
template <class Item>
using Array = nb::ndarray<Item, nb::c_contig, nb::device::cpu>;

template <class Number>
void convert_argument(nb::handle object, Number& number) {
  number = nb::cast<Number>(object);
}

template <class Item>
void convert_argument(nb::handle object, Item*& items) {
  items = object.is_none() ? nullptr : nb::cast<Array<Item>>(object, false).data();
}

template <class Item>
void convert_argument(nb::handle object, Spans<Item>& spans) {
  for (nb::handle own : nb::cast<nb::list>(object)) {
    const auto array = own.is_none() ? Array<const Item>() : nb::cast<Array<const Item>>(own, false);
    spans.push_back({own.is_none() ? nullptr : array.data(), (i64)array.size()});
  }
}

// A kernel is shared among the threads. A driver is called once, and starts threads of its own.
template <auto kernel, bool is_driver, class... Args, size_t... Index>
void call(i64 threads, const nb::args& objects, std::index_sequence<Index...>) {
  if (objects.size() != sizeof...(Args)) throw nb::type_error("wrong number of kernel arguments");
  std::tuple<std::decay_t<Args>...> values;
  (convert_argument(objects[Index], std::get<Index>(values)), ...);
  nb::gil_scoped_release released;
  if constexpr (is_driver)
    kernel(threads, std::get<Index>(values)...);
  else
    in_parallel(threads, [&](Slice slice) { vectorised<kernel>(slice, std::get<Index>(values)...); });
}

template <auto kernel, class First, class... Args>
void bind(nb::module_& module, const char* name, void (*)(First, Args...)) {
  module.def(name, [](i64 threads, nb::args objects) {
    call<kernel, !std::is_same_v<First, Slice>, Args...>(threads, objects, std::index_sequence_for<Args...>{});
  });
}

NB_MODULE(_native, module) {
#define BIND(kernel) bind<kernel>(module, #kernel, kernel)
  BIND(limit_vectors);
  BIND(make_entries);
  BIND(count_faint);
  BIND(split_entries);
  BIND(fold_lists);
  BIND(find_wanted_rows);
  BIND(list_edges);
  BIND(scatter_counters);
  BIND(add_rows);
  BIND(find_pure);
  BIND(remove_edges);
  BIND(search_partners);
  BIND(test_pairs);
  BIND(test_outliers);
  BIND(pair_depths);
  BIND(contract_edges);
  BIND(cheapest_edges);
  BIND(link_vertices);
  BIND(cover_edges);
  BIND(add_laplacian_product);
  BIND(filter_edges);
  BIND(filter_tile);
  BIND(tile_distances);
  BIND(draw_edges);
  BIND(draw_near_edges);
  BIND(draw_kronecker_edges);
  BIND(draw_decoys);
  BIND(pair_distances);
  BIND(widest_pairs);
  BIND(balance_cliques);
  BIND(screen_ids);
  BIND(sum_arcs);
  BIND(unpack_records);
  BIND(parse_integers);
  BIND(count_kept);
  BIND(copy_kept);
  BIND(sort_keys);
  BIND(sum_at_ends);
  BIND(release_memory);
  BIND(build_rows);
  BIND(multiply_rows);
}
