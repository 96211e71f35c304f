# The stages of .ci/run that test and lint the project. Each calls `check`, and may fill the folder $SCRATCH.

WARNINGS=(-Wall -Wextra -Wconversion -pedantic -Werror)
SANITIZERS="-O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all"

sources() { find dynbc.h examples tests -name "$1" | sort; }

# Compiles $WORK/library.o, once for all stages.
library() {
    flock "$WORK/library.lock" sh -c "[ -f '$WORK/library.o' ] || cc -O1 -c tests/support/library.c -o '$WORK/library.o'"
}

# Builds tests/ci/NAME.c as $SCRATCH/NAME.
build() { library && cc -std=c99 -O1 "tests/ci/$1.c" "$WORK/library.o" -lm -o "$SCRATCH/$1"; }

# ---- The tests, in several builds ----

stage_tests() { check sh tests/run.sh; }
stage_sanitizers() { check env CC=clang CFLAGS="$SANITIZERS" sh tests/run.sh; }
stage_examples() { check sh tests/examples.sh; }

stage_random_problems() {
    check library && check cc -O1 -DDYNBC_PREBUILT examples/solve.c "$WORK/library.o" -lm -o "$SCRATCH/solve" &&
        check /usr/bin/python3 tests/ci/random_problems.py "$SCRATCH/solve"
}

stage_fuzz() {
    for target in mesh formula table flags csv checkpoint; do check sh tests/fuzz/run.sh "$target" 10; done
}

# Small loops never enter OpenMP, so these are tests with large meshes, and the one in which allocations fail.
stage_sanitizers_openmp() {
    check env CC=gcc CFLAGS="$SANITIZERS -fopenmp" OMP_NUM_THREADS=2 \
        sh tests/run.sh linear_solvers assembly norms convergence eigenmodes species_stiffness allocation
}

stage_meshes() {
    if [ -x ../shared/checks/meshes ]; then check ../shared/checks/meshes; else check sh tests/run.sh mesh_files; fi
}

# Fails below 95%, and then lists the lines that never ran.
enough_coverage() {
    awk -F: '$3 == "Source" { header = $4 ~ /dynbc\.h$/ }
        header && $1 ~ /[0-9#]/ && $2 ~ /^ *[0-9]+$/ { lines[$2 + 0] = 1; if ($1 !~ /#/) ran[$2 + 0] = 1 }
        header && $1 ~ /#/ { print > "/dev/stderr" }
        END { for (k in lines) total++; for (k in ran) covered++
              printf "line coverage of dynbc.h: %.1f%% (%d of %d)\n", 100 * covered / total, covered, total
              exit !(covered >= 0.95 * total) }' < <(gcov --stdout "$SCRATCH"/library-*.o) >"$SCRATCH/figure"
}

stage_coverage() {
    check env CC=gcc CFLAGS="-Og --coverage" BUILD="$SCRATCH" sh tests/run.sh
    check enough_coverage
    cat "$SCRATCH/figure"
}

stage_threads() {
    check clang -std=c99 -O1 -g -fsanitize=thread -pthread tests/ci/two_threads.c -lm -o "$SCRATCH/two_threads" &&
        check "$SCRATCH/two_threads"
}

# These flags let clang remove the usual tests for NaN and infinity, and no macro tells the header of either alone.
stage_not_finite() {
    for flag in -fno-honor-nans -fno-honor-infinities; do
        check clang -std=c99 -O2 "$flag" tests/ci/not_finite.c -lm -o "$SCRATCH/not_finite" &&
            check "$SCRATCH/not_finite"
    done
}

# ---- Output ----

stage_outputs() {
    check build write_samples && check "$SCRATCH/write_samples" || return
    check /usr/bin/python3 tests/ci/open_samples.py "$SCRATCH"
    check pngcheck -q "$SCRATCH"/*.png
}

stage_full_disk() { check build full_disk && check "$SCRATCH/full_disk"; }
stage_shared_files() { check build shared_files && check "$SCRATCH/shared_files"; }

stage_killed_runs() {
    check library && check cc -O1 -DDYNBC_PREBUILT examples/solve.c tests/ci/kill_at.c "$WORK/library.o" -lm \
        -Wl,--wrap=fflush,--wrap=fclose,--wrap=rename -o "$SCRATCH/solve" &&
        check sh tests/ci/killed_runs.sh "$SCRATCH/solve"
}

# The files must not depend on the locale. Turkish also has its own capital I, and Pashto a decimal mark of two bytes.
stage_locales() {
    check build write_samples && mkdir "$SCRATCH"/{C,locales} || return
    check env SCRATCH="$SCRATCH/C" "$SCRATCH/write_samples"
    for name in de_DE tr_TR ps_AF; do
        mkdir "$SCRATCH/$name"
        check localedef -i "$name" -f UTF-8 "$SCRATCH/locales/$name" &&
            check env LOCPATH="$SCRATCH/locales" SCRATCH="$SCRATCH/$name" "$SCRATCH/write_samples" "$name" &&
            check diff -rq "$SCRATCH/C" "$SCRATCH/$name"
    done
}

# ---- The programs in the documentation ----

run_program() {
    library && cc -std=c99 -O1 "${WARNINGS[@]}" -I. -DDYNBC_PREBUILT "$1" "$WORK/library.o" -lm -o "$1.out" &&
        env -C "$SCRATCH" "$1.out"
}

stage_docs() {
    ln -s "$PWD/meshes" "$SCRATCH/meshes"
    sed -n '/^ \* QUICK START/,/^ \*     }/s/^ \*     //p' dynbc.h >"$SCRATCH/quick_start.c"
    for page in README.md $(sources README.md); do
        awk -v stem="$SCRATCH/${page//\//_}" '/^```/ { file = $0 == "```c" ? stem "_line_" NR ".c" : ""; next }
            file { print > file }' "$page"
    done
    check grep -q 'main(' "$SCRATCH/quick_start.c"
    check grep -q 'main(' "$SCRATCH"/README.md_*.c
    for program in $(grep -l 'main(' "$SCRATCH"/*.c); do
        check grep -q '^#define DYNBC_IMPLEMENTATION' "$program"
        check run_program "$program"
    done
}

# ---- Lint ----

stage_format() { check clang-format --dry-run --Werror $(sources '*.[ch]'); }

stage_flake8() { check /usr/bin/python3 -m flake8 --max-line-length 120 $(sources '*.py'); }

stage_mypy() {
    check /usr/bin/mypy --strict --ignore-missing-imports --cache-dir "$SCRATCH" $(sources '*.py')
}

# Flags for linting a program. The implementation is linted on its own, so programs that only call it skip it.
lint_flags() {
    echo -std=c99 -I. -DWITH_CHOLMOD
    [[ $1 != examples/* && $1 != tests/ci/* ]] || echo -DDYNBC_PREBUILT
}

# Some of gcc's warnings come from its optimiser, while clang gives them all before it makes any code.
stage_warnings() {
    local compiler file flags
    for compiler in "gcc -c -o $SCRATCH/object" "clang -Wcomma -fsyntax-only"; do
        for flags in "-O2" "-O2 -fopenmp" "-O0" "-O0 -fopenmp"; do
            check $compiler -std=c99 $flags "${WARNINGS[@]}" -DDYNBC_IMPLEMENTATION -x c dynbc.h
        done
        for file in $(sources '*.c'); do check $compiler $(lint_flags "$file") "${WARNINGS[@]}" "$file"; done
    done
}

# One line per finding; run clang-tidy itself to see the way there.
tidy() { clang-tidy --quiet "$@" 2>&1 | sed -n '/error:/p'; }

stage_tidy_header() { check tidy dynbc.h -- -x c -std=c99 -DDYNBC_IMPLEMENTATION; }

# The header has its own stage. From a caller, the analyser loses the link between a failed allocation and its status.
stage_tidy() { for file in $(sources '*.c'); do check tidy "$file" -- $(lint_flags "$file") -DDYNBC_PREBUILT; done; }
