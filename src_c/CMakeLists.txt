# The C library alone. Build it here, add it with add_subdirectory, or install it and use
# find_package(ckmeans). Each way gives the target ckmeans::ckmeans.
cmake_minimum_required(VERSION 3.16)
file(STRINGS include/ckmeans.h parts REGEX "^#define CKM_VERSION_[A-Z]+ ")
string(REGEX MATCHALL "[0-9]+" parts "${parts}")
list(JOIN parts . version)
project(ckmeans VERSION ${version} LANGUAGES C)

include(CheckCSourceCompiles)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)
find_package(Threads REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS */*.c)
list(FILTER sources EXCLUDE REGEX CMakeFiles)
add_library(ckmeans STATIC ${sources})
add_library(ckmeans::ckmeans ALIAS ckmeans)
set_target_properties(ckmeans PROPERTIES
    C_STANDARD 11 C_EXTENSIONS OFF C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)
target_include_directories(ckmeans PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} PUBLIC
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# The flags of setup.py. Unoptimised kernels are 25 times slower, so only a Debug build gets those.
# Exact distances must round alike everywhere, which rules out contraction and fast math.
if(MSVC)
    target_compile_options(ckmeans PRIVATE /fp:precise $<$<NOT:$<CONFIG:Debug>>:/O2>)
    if(CMAKE_C_COMPILER_ARCHITECTURE_ID STREQUAL x64)
        set_source_files_properties(kernels/avx2.c kernels/avx2_vnni.c
            PROPERTIES COMPILE_OPTIONS /arch:AVX2)
        set_source_files_properties(kernels/avx512.c kernels/avx512_vnni.c
            PROPERTIES COMPILE_OPTIONS /arch:AVX512)
    endif()
else()
    target_compile_options(ckmeans PRIVATE
        -fno-fast-math -ffp-contract=off -fno-math-errno $<$<NOT:$<CONFIG:Debug>>:-O3>)
endif()
file(READ link/avx_vnni.probe probe)
check_c_source_compiles("${probe}" CKM_ASSEMBLES_AVX_VNNI)
if(NOT CKM_ASSEMBLES_AVX_VNNI)
    target_compile_definitions(ckmeans PRIVATE CKM_NO_AVX_VNNI)
endif()
if(NOT WIN32)
    target_link_libraries(ckmeans PRIVATE m ${CMAKE_THREAD_LIBS_INIT})
endif()

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/ckmeans)
write_basic_package_version_file(ckmeans-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS ckmeans EXPORT ckmeans ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(FILES include/ckmeans.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(EXPORT ckmeans NAMESPACE ckmeans:: FILE ckmeans-config.cmake DESTINATION ${package})
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/ckmeans-config-version.cmake DESTINATION ${package})
