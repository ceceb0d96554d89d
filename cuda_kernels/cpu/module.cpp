// The CPU extension. Its parts are compiled apart, so that several cores can share the work.
#include "bind.h"

void bind_algebra(nb::module_& module);
void bind_decode(nb::module_& module);
void bind_ingest(nb::module_& module);
void bind_memory(nb::module_& module);

NB_MODULE(_native, module) {
  BIND(limit_vectors);
  bind_algebra(module);
  bind_decode(module);
  bind_ingest(module);
  bind_memory(module);
}
