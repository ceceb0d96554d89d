// Makes a kernel a function of the extension, called as kernel(threads, *arguments) with the GIL released.
#pragma once
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <tuple>
#include <utility>

#include "spans.h"
#include "threads.h"
#include "vectors.h"

namespace nb = nanobind;

// Arrays must have the exact type and be contiguous: a converted copy of an output would lose the result.
template <class Item>
using Array = nb::ndarray<Item, nb::c_contig, nb::device::cpu>;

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

inline void convert_argument(nb::handle object, Reals& reals) {
  Array<const float> narrow;
  const double* wide = nullptr;
  reals.is_narrow = !object.is_none() && nb::try_cast(object, narrow, false);
  if (!reals.is_narrow) convert_argument(object, wide);
  reals.items = reals.is_narrow ? (void*)narrow.data() : (void*)wide;
}

// A number, or a struct with GS_FIELDS.
template <class Value>
void convert_argument(nb::handle object, Value& value) {
  if constexpr (std::is_arithmetic_v<Value>) {
    value = nb::cast<Value>(object);
  } else {
    const auto record = nb::cast<nb::tuple>(object);
    value.fields([&](auto&... fields) {
      if (record.size() != sizeof...(fields)) throw nb::type_error("wrong number of fields in a kernel's argument");
      size_t at = 0;
      (convert_argument(record[at++], fields), ...);
    });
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

#define BIND(kernel) bind<kernel>(module, #kernel, kernel)
