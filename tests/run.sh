#!/bin/sh
# Builds and runs the tests: sh tests/run.sh [NAME...], where NAME picks tests/test_NAME.c; all by default.
# CC and CFLAGS choose the compiler. BUILD names a folder in which the compiled library is kept between runs.
# RUNNER is put before each test program, as for an emulator. ONLY and VERBOSE are explained in support/check.h.
set -u
cd "$(dirname "$0")/.." || exit 2
CC=${CC:-cc}
CFLAGS=${CFLAGS:--O2}
SCRATCH=$(mktemp -d) || exit 2
export SCRATCH
trap 'rm -rf "$SCRATCH"' EXIT
trap 'exit 130' INT TERM
BUILD=${BUILD:-$SCRATCH}
mkdir -p "$BUILD" || exit 2

library=$BUILD/library-$({ echo "$CC $CFLAGS"; cat dynbc.h tests/support/library.c tests/support/allocator.h; } | cksum | cut -d' ' -f1).o
[ -f "$library" ] || { $CC -std=c99 $CFLAGS -c tests/support/library.c -o "$library"; } || exit 2

[ $# -gt 0 ] || set -- $(for file in tests/test_*.c; do basename "$file" .c | cut -c6-; done)
passed=0
failed=0
for name; do
    log=$SCRATCH/$name.log
    $CC -std=c99 $CFLAGS "tests/test_$name.c" "$library" -lm -o "$BUILD/test_$name" >"$log" 2>&1 &&
        ${RUNNER:-} "$BUILD/test_$name" >>"$log" 2>&1
    status=$?
    counts=$(sed -n 's/^\([0-9]*\) passed, \([0-9]*\) failed.*/\1 \2/p' "$log")
    good=${counts% *}
    bad=${counts#* }
    [ "$status" -eq 0 ] || [ "${bad:-0}" -gt 0 ] || bad=1 # it crashed, or did not compile
    grep -v '^[0-9]* passed, [0-9]* failed' "$log"
    echo "$name: ${good:-0} good, ${bad:-0} bad"
    passed=$((passed + ${good:-0}))
    failed=$((failed + ${bad:-0}))
done
echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
