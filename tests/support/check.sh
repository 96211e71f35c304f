# What the scripts that test programs share. They work in a folder of their own, and end with `finish`.
passed=0
failed=0

# run COMMAND...: keeps the output in the files out and err, and the exit status in $status.
run() {
    command=$*
    "$@" >out 2>err </dev/null
    status=$?
}

# check TEST...: counts a test of the last command.
check() {
    if "$@"; then
        passed=$((passed + 1))
    else
        failed=$((failed + 1))
        printf 'FAILED %s\n  after %s, with status %s\n' "$*" "$command" "$status"
        cat out err | head -n 30
    fi
}

succeeds() { [ "$status" -eq 0 ] && [ ! -s err ]; }
fails() { [ "$status" -eq "$1" ] && grep -qF -e "$2" err; }
# holds CONDITION [PROGRAM [FILE]]: the awk condition is true once the program has read the output.
holds() {
    succeeds && ! grep -qi 'nan' "${3:-out}" &&
        awk "function near(x, y, slack) { return x != \"\" && x - y <= slack && y - x <= slack }
             ${2:-} END { exit !($1) }" "${3:-out}"
}
# reports NAME VALUE SLACK: of a line in solve's summary.
reports() { holds "near(x, $2, $3)" "\$1 == \"$1\" { x = \$2 }"; }
# draws FILE...: each is a PNG or SVG picture.
draws() { for file; do head -c 4 "$file" | grep -aq -e PNG -e '<svg' || return 1; done; }

# An awk program after which v[NAME] is a cell of the last row of a CSV file, and first[NAME] one of the first.
columns='NR == 1 { n = split($0, names, ",") } NR > 1 { split($0, cells, ",")
         for (k = 1; k <= n; k++) { v[names[k]] = cells[k]; if (NR == 2) first[names[k]] = cells[k] } }'

finish() {
    echo "$passed passed, $failed failed"
    [ "$failed" -eq 0 ]
}
