#!/usr/bin/env bash
# Builds src_c with CMake as a subdirectory and installs it, and runs the plain example both ways.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
example=$root/examples/downstream/plain

cat >"$work/CMakeLists.txt" <<EOF
cmake_minimum_required(VERSION 3.16)
project(parent C)
add_subdirectory("$root/src_c" ckmeans)
add_executable(cluster "$example/cluster.c")
target_link_libraries(cluster PRIVATE ckmeans::ckmeans)
EOF
cmake -S "$root/src_c" -B "$work/alone" >/dev/null # it must configure without a parent too
cmake -S "$work" -B "$work/parent" >/dev/null
cmake --build "$work/parent" --parallel "$(getconf _NPROCESSORS_ONLN)" >/dev/null
cmake --install "$work/parent" --prefix "$work/prefix" >/dev/null
cmake -S "$example" -B "$work/found" -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build "$work/found" >/dev/null
for build in parent found; do
    # The pairs 0, 2 and 10, 14 have a sum of squares of 2 + 8.
    [ "$(echo 0 2 10 14 | "$work/$build/cluster" 4 1 2 | xargs)" = "10 0 0 1 1" ]
done
echo "The example runs against src_c as a subdirectory, and as installed."
