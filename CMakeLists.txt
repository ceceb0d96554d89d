cmake_minimum_required(VERSION 3.18...3.30)
project(gpusketch LANGUAGES NONE)

# CuPy compiles these on the user's machine, so they ship as source.
file(GLOB kernel_sources cuda_kernels/*.cu cuda_kernels/*.cuh)
install(FILES ${kernel_sources} DESTINATION gpusketch/backends/cuda_kernels)

include(CheckLanguage)
check_language(CXX)
find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
if(NOT CMAKE_CXX_COMPILER OR NOT Python_Development.Module_FOUND)
  message(WARNING "No C++ compiler or Python headers: gpusketch will use its slower NumPy backend.")
  return()
endif()

enable_language(CXX)
find_package(Threads REQUIRED)
find_package(nanobind CONFIG REQUIRED)
nanobind_add_module(_native NOMINSIZE cuda_kernels/cpu/module.cpp)
target_compile_features(_native PRIVATE cxx_std_17)
target_compile_options(_native PRIVATE -O3 -fopenmp-simd)
target_link_libraries(_native PRIVATE Threads::Threads)
install(TARGETS _native DESTINATION gpusketch/backends)
