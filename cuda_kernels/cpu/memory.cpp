// NumPy takes its large arrays from our heap, in the context that is inside a `Job`. NEP 49 describes the hook.
// Only Linux has the calls that the heap makes. Elsewhere NumPy keeps its own allocator.
#include "bind.h"

#ifdef __linux__
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NPY_TARGET_VERSION NPY_2_0_API_VERSION
#include <numpy/arrayobject.h>
#include <pthread.h>

#include "heap.h"

namespace {

constexpr size_t LARGE_BYTES = 1 << 17;  // from here on, the C library may map fresh pages for an array

Heap& heap = *new Heap;    // never destroyed, since arrays may be freed while the process ends
PyDataMemAllocator usual;  // NumPy's own
typedef std::lock_guard<std::mutex> Locked;

void* from_heap(size_t bytes, bool is_zeroed) {
  if (bytes < LARGE_BYTES) return nullptr;
  const Locked locked(heap.lock);
  return heap.take(bytes, is_zeroed);
}

void* allocate(void*, size_t bytes) {
  void* const block = from_heap(bytes, false);
  return block ? block : usual.malloc(usual.ctx, bytes);
}

void* allocate_zeros(void*, size_t count, size_t item_bytes) {
  size_t bytes;
  void* const block = __builtin_mul_overflow(count, item_bytes, &bytes) ? nullptr : from_heap(bytes, true);
  return block ? block : usual.calloc(usual.ctx, count, item_bytes);
}

void release(void*, void* block, size_t bytes) {
  {
    const Locked locked(heap.lock);
    if (heap.owns(block)) return heap.give_back(block);
  }
  usual.free(usual.ctx, block, bytes);
}

void* resize(void*, void* block, size_t bytes) {
  std::unique_lock<std::mutex> locked(heap.lock);
  if (!heap.owns(block)) {
    locked.unlock();
    return usual.realloc(usual.ctx, block, bytes);
  }
  const size_t old_bytes = heap.bytes_of(block);
  if (bytes <= old_bytes) {
    heap.shrink(block, bytes);
    return block;
  }
  // The C library can grow an array again with no copy.
  void* const larger = usual.realloc(usual.ctx, nullptr, bytes);
  if (!larger) return nullptr;
  std::memcpy(larger, block, old_bytes);
  heap.give_back(block);
  return larger;
}

PyDataMem_Handler handler{"gpusketch", 1, {nullptr, allocate, allocate_zeros, resize, release}};
PyObject* handler_capsule;

// Returns the one that it replaces.
nb::object set_handler(nb::handle capsule) {
  PyObject* const replaced = PyDataMem_SetHandler(capsule.ptr());
  if (!replaced) throw nb::python_error();
  return nb::steal(replaced);
}

struct Job {
  nb::object replaced;
  i64 forks;

  void enter() {
    replaced = set_handler(handler_capsule);
    const Locked locked(heap.lock);
    forks = heap.start_job();
  }
  void exit(nb::args) {
    set_handler(replaced);
    const Locked locked(heap.lock);
    heap.end_job(forks);
  }
};

void make_way(size_t bytes) {
  const Locked locked(heap.lock);
  heap.make_way(bytes);
}

size_t idle_bytes() {
  const Locked locked(heap.lock);
  return heap.idle_bytes();
}

void prepare_handler() {
  if (_import_array() < 0) throw nb::python_error();
  usual = ((PyDataMem_Handler*)PyCapsule_GetPointer(PyDataMem_DefaultHandler, "mem_handler"))->allocator;
  handler_capsule = PyCapsule_New(&handler, "mem_handler", nullptr);
  if (!handler_capsule) throw nb::python_error();
  // The lock is taken for a fork, or a child could start while another thread holds it.
  const auto in_child = [] {
    heap.after_fork();
    heap.lock.unlock();
  };
  pthread_atfork([] { heap.lock.lock(); }, [] { heap.lock.unlock(); }, in_child);
}

}  // namespace

#else

namespace {

struct Job {
  void enter() {}
  void exit(nb::args) {}
};
void make_way(size_t) {}
size_t idle_bytes() { return 0; }
void prepare_handler() {}

}  // namespace

#endif

void bind_memory(nb::module_& module) {
  prepare_handler();
  nb::class_<Job>(module, "Job").def(nb::init<>()).def("__enter__", &Job::enter).def("__exit__", &Job::exit);
  module.def("make_way", make_way);
  module.def("idle_bytes", idle_bytes);
}
