#!/usr/bin/env bash
# Builds tests/c, with warnings as errors, and runs it on every instruction set that each target has.
# All runs must print the same digest of labels.
#
#   tools/c_tests.sh TARGET...   needs (Debian packages, on x86-64)
#   gcc, clang                   that compiler
#   asan, tsan                   clang and its libclang-rt; asan includes UBSan and fault injection
#   aarch64, no-dot              gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
#   no-avx                       qemu-user
#
# asan also runs DIRT_CASES (60) seeded dirty tables from FIRST_SEED (0) against brute force.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || { sed -n '2,11s/^# \{0,1\}//p' "$0"; exit 2; }

require_one_digest() {
    [ "$(printf '%s\n' "$@" | sort -u | wc -l)" = 1 ] || { echo "the results differ between runs" >&2; exit 1; }
}

faults="-DWITH_FAULTS -Wl,--wrap=malloc,--wrap=calloc,--wrap=free,--wrap=pthread_create"
digests=()
for target in "$@"; do
    flags="-O2" libraries="-lm -lpthread" runner="" sets="portable avx2 avx2-vnni avx512 avx512-vnni neon neon-dot"
    case $target in
    gcc) cc="gcc" flags="-O3 -Wpedantic -Wshadow" ;;
    clang) cc="clang" flags="-O3 -Wpedantic -Wshadow" ;;
    asan) cc="clang" flags="-O2 -g -fsanitize=address,undefined -fno-sanitize-recover=all" ;;
    tsan) cc="clang" flags="-O2 -g -fsanitize=thread" runner="setarch -R" sets="best" ;;
    aarch64) cc="aarch64-linux-gnu-gcc -static" runner="qemu-aarch64" sets="portable neon neon-dot" ;;
    no-dot) cc="aarch64-linux-gnu-gcc -static" runner="qemu-aarch64 -cpu cortex-a53" sets="best" ;;
    no-avx) cc="gcc" runner="qemu-x86_64 -cpu Nehalem" sets="best" ;;
    *) echo "unknown target: $target" >&2 && exit 2 ;;
    esac
    echo "== $target"
    out="build/c/$target"
    rm -rf "$out" && mkdir -p "$out"
    extra=""
    case $target in gcc | asan) extra=$faults ;; esac
    # UBSan's checks of pointers keep vectors out of registers, which makes the kernels ten times
    # slower to compile. AddressSanitizer still sees each of their accesses.
    for_kernels=""
    [ "$target" != asan ] || for_kernels="-fno-sanitize=pointer-overflow,null,alignment"
    export compile="$cc -std=c11 -DCKM_ASSERTIONS -DCKM_HOOKS -UNDEBUG -ffp-contract=off -Wall -Wextra -Werror $flags ${extra%% *} -Isrc_c" out
    # shellcheck disable=SC2016
    printf '%s\n' src_c/*/*.c tests/c/*.c | sed "/^src_c.kernels/s/\$/ $for_kernels/" |
        xargs -P "$(getconf _NPROCESSORS_ONLN)" -I{} bash -c 'set -- $1; $compile -c "$@" -o "$out/${1//\//_}.o"' _ {}
    # shellcheck disable=SC2086
    $cc $flags "$out"/*.o $extra $libraries -o "$out/tests"
    for set in $sets; do
        status=0
        # shellcheck disable=SC2086
        said=$(CKMEANS_ISA=${set#best} $runner "$out/tests") || status=$?
        [ "$status" = 77 ] && [ "$set" != portable ] && continue
        echo "$said"
        [ "$status" = 0 ] || exit "$status"
        digests+=("${said##* }")
    done
    [ -z "$extra" ] || "$out/tests" faults
    [ "$target" = asan ] || continue
    dirt_digests=()
    for set in $sets; do
        status=0
        said=$(CKMEANS_ISA=$set "$out/tests" dirt "${FIRST_SEED:-0}" "${DIRT_CASES:-60}") || status=$?
        [ "$status" = 77 ] && continue
        echo "dirty tables, $said"
        [ "$status" = 0 ] || exit "$status"
        dirt_digests+=("${said##* }")
    done
    require_one_digest "${dirt_digests[@]}"
    "$out/tests" dirt 101109 1 # a table whose values span the range of doubles, under cosine
done
require_one_digest "${digests[@]:-}"
