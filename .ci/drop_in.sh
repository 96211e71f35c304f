# The stages of .ci/run which show that the header can be dropped into any program.

ISO_HEADERS="assert ctype errno float limits math stdarg stddef stdint stdio stdlib string time"

# Builds and runs, in a folder that holds nothing else of the project, a program of two files that include the header.
two_files() { "$@" drop_in_main.c drop_in_solve.c -lm -o program && ./program; }

# With DYNBC_STATIC each file has a library of its own, and nothing of it is seen from outside.
static_linkage() {
    two_files gcc -std=c99 "${WARNINGS[@]}" -DDYNBC_STATIC -DDYNBC_IMPLEMENTATION= && ! nm -g program | grep dynbc
}

# An example needs nothing but the header beside it, and the folder of what it includes.
example_alone() {
    mkdir "$SCRATCH/alone" && cp -r dynbc.h examples/*.c examples/support "$SCRATCH/alone" &&
        (cd "$SCRATCH/alone" && cc -std=c99 "${WARNINGS[@]}" -fsyntax-only ./*.c)
}

stage_drop_in() {
    check example_alone
    cp dynbc.h tests/ci/drop_in_*.c "$SCRATCH" && cd "$SCRATCH" || return
    check two_files gcc -std=c99 "${WARNINGS[@]}"
    check two_files gcc -std=c99 "${WARNINGS[@]}" -O1 -DDYNBC_NO_SIMD
    check two_files clang -std=c99 "${WARNINGS[@]}" -fopenmp
    check two_files tcc -std=c99 -Wall -Werror
    check two_files g++ -x c++ -std=c++11 "${WARNINGS[@]}" -O2
    check two_files clang++ -x c++ -std=c++11 "${WARNINGS[@]}" -fopenmp
    check static_linkage
    check x86_64-w64-mingw32-gcc-win32 -std=c99 "${WARNINGS[@]}" -O2 drop_in_main.c drop_in_solve.c -o program.exe
}

# MinGW's own isnan and isfinite draw a warning about floats.
stage_windows() {
    check x86_64-w64-mingw32-gcc-win32 -std=c99 "${WARNINGS[@]}" -Wno-float-conversion -O1 examples/solve.c \
        -o "$SCRATCH/solve.exe" && check sh tests/ci/windows.sh "$SCRATCH/solve.exe"
}

runs_32_bit_programs() {
    i686-linux-gnu-gcc -static -x c - -o "$SCRATCH/probe" <<<'int main(void) { return 0; }' &&
        "$SCRATCH/probe" 2>/dev/null
}

# Some of the tests, on other compilers and processors.
stage_platforms() {
    local few="reference mesh_files output" cross="-O2 -static ${WARNINGS[*]}"
    check env CC=tcc sh tests/run.sh $few
    check env CC=gcc CFLAGS="-O1 -DDYNBC_NO_SIMD" sh tests/run.sh $few linear_solvers
    if runs_32_bit_programs; then
        check env CC=i686-linux-gnu-gcc CFLAGS="$cross" sh tests/run.sh $few linear_solvers mesh_refusals
    else # emulated x87 arithmetic would take minutes for the solvers
        check env CC=i686-linux-gnu-gcc CFLAGS="$cross" RUNNER=qemu-i386 sh tests/run.sh mesh_files output mesh_refusals
    fi
    check env CC=aarch64-linux-gnu-gcc CFLAGS="$cross" RUNNER=qemu-aarch64 sh tests/run.sh $few
}

# The functions below compare iso.c, which includes the standard headers, with all.c, which adds the implementation.

macros() { gcc -std=c99 -dM -E "$1.c" | sed -E 's/^#define (\w+).*/\1/' | sort -u; }

# The functions, variables, types and enumerators at file scope, as the debugging information lists them.
identifiers() {
    readelf --debug-dump=info "$1.o" |
        awk '/Abbrev Number/ { if (name) print name; name = ""; wanted = /^ <1>/ && !/base_type/ || /^ <2>.*enumerator/ }
            wanted && /DW_AT_name/ { name = $NF }
            /DW_AT_declaration/ { name = "" }' | sort -u
}

foreign() { comm -13 <("$1" iso) <("$1" all) | grep -Ev '^(dynbc_|DYNBC_|__)'; }
only_own() { "$1" all | grep -i '^dynbc_' >/dev/null && [ -z "$(foreign "$1" | tee /dev/stderr)" ]; }
only_iso_headers() { ! sed -En 's/^ *# *include *.(.*)\.h.*/\1/p' dynbc.h | grep -Evx "${ISO_HEADERS// /|}|omp"; }
no_mutable_globals() { ! nm all.o | grep -E ' [bBdDC] '; }

# With -std=c99 the standard headers declare no more than ISO C, so this compiles only if nothing else is called.
only_iso_calls() {
    { cat iso.c && nm -u all.o | awk 'BEGIN { print "void use(void) {" } $2 !~ /^_/ { print "(void)" $2 ";" }
        END { print "}" }'; } | gcc -std=c99 -fsyntax-only -x c -
}

stage_names() {
    cp dynbc.h "$SCRATCH" && cd "$SCRATCH" || return
    printf '#include <%s.h>\n' $ISO_HEADERS >iso.c
    { cat iso.c && printf '#define DYNBC_IMPLEMENTATION\n#include "dynbc.h"\n'; } >all.c
    check gcc -std=c99 -g -fno-eliminate-unused-debug-types -fno-builtin -fno-pie -c iso.c all.c || return
    check only_own macros
    check only_own identifiers
    check only_iso_headers
    check only_iso_calls
    check no_mutable_globals
}
