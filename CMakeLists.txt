cmake_minimum_required(VERSION 3.18...3.30)
project(gpusketch LANGUAGES NONE)

# CuPy compiles these on the user's machine, so they ship as source.
file(GLOB kernel_sources cuda_kernels/*.cu cuda_kernels/*.cuh)
install(FILES ${kernel_sources} DESTINATION gpusketch/backends/cuda_kernels)
install(DIRECTORY cuda_kernels/gpu DESTINATION gpusketch/backends/cuda_kernels)

# Without the extension the other backends still work. `gpusketch doctor` prints the reason that is left here.
macro(leave_out_extension reason)
  message(WARNING "gpusketch will use its slower NumPy backend, because ${reason}")
  file(WRITE "${CMAKE_BINARY_DIR}/not_built.txt" "${reason}\n")
  install(FILES "${CMAKE_BINARY_DIR}/not_built.txt" DESTINATION gpusketch/backends)
  return()
endmacro()

# pyproject.toml sets this for a second attempt, after a first has failed.
if(GPUSKETCH_BUILD_FAILED)
  leave_out_extension("compiling it failed; see why with pip install -v, set CXX to a working GCC or Clang")
endif()

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  leave_out_extension("no C++ compiler was found; install GCC or Clang")
endif()

find_package(Python 3.11 COMPONENTS Interpreter Development.Module NumPy)
if(NOT Python_Development.Module_FOUND)
  leave_out_extension("Python's headers were not found; install them")
endif()

if(NOT Python_NumPy_FOUND)
  leave_out_extension("NumPy's headers were not found; install NumPy before building")
endif()

enable_language(CXX)
if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  leave_out_extension("${CMAKE_CXX_COMPILER_ID} lacks the GNU vector extensions that it needs; use GCC or Clang")
endif()

find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)
file(GLOB parts CONFIGURE_DEPENDS cuda_kernels/cpu/*.cpp)
nanobind_add_module(_native NOMINSIZE ${parts})
target_compile_features(_native PRIVATE cxx_std_17)
# Nothing reads errno or the floating-point flags, and keeping them would bar many loops from vectors.
target_compile_options(_native PRIVATE -O3 -fopenmp-simd -fno-math-errno -fno-trapping-math)
target_link_libraries(_native PRIVATE Threads::Threads Python::NumPy)
install(TARGETS _native DESTINATION gpusketch/backends)
