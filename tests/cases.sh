#!/bin/sh
# Runs solve on the small inputs of tests/cases/*.tsv, whose outcomes are known: sh tests/cases.sh SOLVE
# SOLVE is the program built from examples/solve.c. A row passes if one of its outcomes, joined by " or ", holds:
#     NAME VALUE SLACK   it succeeds with no warning, and the summary's line NAME starts within SLACK of VALUE
#                        (NAME/WHOSE is the line NAME that ends with "of WHOSE")
#     quiet              it succeeds with no warning
#     warns WORDS        it succeeds, and a line that starts with "warning:" holds the words
#     refuses WORDS      it fails with a message that holds the words
set -uf
[ $# -eq 1 ] && solve=$(cd "$(dirname "$1")" && pwd)/$(basename "$1") || exit 2
folder=$(mktemp -d) || exit 2
trap 'rm -rf "$folder"' EXIT
trap 'exit 130' INT TERM
cd "$(dirname "$0")/cases" || exit 2
export LC_ALL=C
passed=0
failed=0

quiet() { [ "$status" -eq 0 ] && [ ! -s "$folder/err" ]; }

holds() {
    case $1 in
    quiet) quiet ;;
    warns\ *) [ "$status" -eq 0 ] && grep '^warning: ' "$folder/err" | grep -qF -e "${1#warns }" ;;
    refuses\ *) [ "$status" -ge 1 ] && [ "$status" -le 2 ] && grep -qF -e "${1#refuses }" "$folder/err" ;;
    *)
        set -- $1
        quiet && awk "(\$1 == \"$1\" || \$1 \"/\" \$NF == \"$1\") && \$2 ~ /^-?[0-9]/ { found = 1; off = \$2 - ($2) }
                      END { exit !(found && off <= $3 && -off <= $3) }" "$folder/out"
        ;;
    esac
}

any_holds() { holds "${1%% or *}" || { [ "${1#* or }" != "$1" ] && any_holds "${1#* or }"; }; }

set +f && cat ./*.tsv >"$folder/all" && set -f || exit 2
while IFS=$(printf '\t') read -r name arguments outcome; do
    [ "$name" != case ] || continue
    eval "\"\$solve\" $arguments" >"$folder/out" 2>"$folder/err" </dev/null
    status=$?
    if any_holds "$outcome"; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED %s: wanted %s\n  after solve %s, with status %s\n' "$name" "$outcome" "$arguments" "$status"
        grep -h -e '^solve' -e '^warning' -e "^${outcome%%[ /]*} " "$folder/out" "$folder/err"
    fi
done <"$folder/all"

echo "cases: $passed good, $failed bad"
[ "$failed" -eq 0 ] && [ "$passed" -gt 0 ]
