#!/bin/sh
# Builds a fuzz target and runs it: sh tests/fuzz/run.sh mesh|csv|formula|table|flags|checkpoint SECONDS [FOLDER]
# FOLDER keeps the corpus between runs. Without it a temporary one is used, and kept only if there is a find.
set -eu
case $#:${1:-} in
[23]:mesh | [23]:csv | [23]:formula | [23]:table | [23]:flags | [23]:checkpoint) ;;
*) echo "usage: sh tests/fuzz/run.sh mesh|csv|formula|table|flags|checkpoint SECONDS [FOLDER]" >&2 && exit 2 ;;
esac
target=$1
root=$(cd "$(dirname "$0")/../.." && pwd)
folder=${3:-$(mktemp -d)}
corpus=$folder/$target-corpus
mkdir -p "$corpus"

# Prints the input that reads the name $1 among the other arguments' files, in the form that mesh.c describes.
bundle() {
    printf %s "$1"
    shift
    for part; do
        printf '\n==> %s\n' "${part##*/}"
        cat "$part"
    done
}

seed_mesh() {
    for file in "$root"/tests/data/*.msh "$root"/tests/data/*.mesh; do
        bundle "${file##*/}" "$file" >"$corpus/${file##*/}"
    done
    for file in "$root"/tests/data/*.node; do
        stem=$(basename "$file" .node)
        for name in "$stem" "$stem.node" "$stem.ele"; do
            bundle "$name" "${file%.node}".* >"$corpus/$name"
        done
    done
    cat "$root/tests/data/plate_41.msh" "$root/tests/data/plate_22.msh" >"$folder/twice.msh"
    bundle twice.msh "$folder/twice.msh" >"$corpus/twice.msh"
    iconv -f UTF-8 -t UTF-16 "$root/tests/data/plate_22.msh" >"$folder/wide.msh"
    bundle wide.msh "$folder/wide.msh" >"$corpus/wide.msh"
}

seed_csv() {
    printf 'x,y,z,u,"\047 -v"\n0,0,0,1,2\n0.3333,0,0,2,1e-9\n0.3333,0,0,3,4\n1,0,0,-4.5,0\n' >"$corpus/plain"
    printf 'Title\r\n"a\r\nb";u;x\r\n;1,5;1,00\r\n;;\r\n;2;0,33\r\n;2;0,33\r\n;0;0,00\r\n' >"$corpus/sheet"
    tr , '\t' <"$corpus/plain" | iconv -f UTF-8 -t UTF-16 >"$corpus/wide"
    cp "$root/tests/data/release_1.0/disk.csv" "$corpus"
}

# The formulas are whatever stands in single quotes in the manuals, and in double quotes in their tests.
seed_formula() {
    {
        grep -oh "'[^']*'" "$root/README.md" "$root/examples/README.md" "$root/examples/solve.c" || true
        grep -oh '"[^"]*"' "$root"/tests/test_formula.c || true
    } | sed 's/^.//; s/.$//' | split -l 1 -a 3 - "$corpus/seed-"
}

seed_table() { cp "$root"/tests/cases/*.csv "$root"/tests/cases/*.txt "$corpus"; }
seed_flags() { cp "$root"/tests/cases/*.flags "$corpus"; }
seed_checkpoint() { cp "$root"/tests/data/release_1.2/*.txt "$root/tests/cases/late_table.csv" "$corpus"; }

"seed_$target"
${CC:-clang} -std=c99 -g -O1 -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
    "$root/tests/fuzz/$target.c" -lm -o "$folder/$target"
"$folder/$target" "$corpus" -max_total_time="$2" -max_len=4096 -timeout=10 -malloc_limit_mb=16 \
    -close_fd_mask=2 -artifact_prefix="$folder/" -print_final_stats=1
[ $# -eq 3 ] || rm -r "$folder"
