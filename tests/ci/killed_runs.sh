#!/bin/sh
# Kills solve at each of its operations on files in turn, and lets it continue: sh tests/ci/killed_runs.sh SOLVE
# SOLVE is an absolute path, and is linked with kill_at.c. The results must be those of an unbroken run.
set -u
solve=$1
root=$(cd "$(dirname "$0")/../.." && pwd) || exit 2
folder=$(mktemp -d) || exit 2
trap 'rm -rf "$folder"' EXIT
trap 'exit 130' INT TERM
cd "$folder" || exit 2
. "$root/tests/support/check.sh"

cat >run.flags <<END
--disk 1,4 --end 2 --frames 3 --tolerance 1e-6
--species L --initial 1+x --bulk-source sin(3*t) --surface-species B --beta 0.1 --exchange 'L -> B: 2*L - B^2'
--checkpoint run/state.txt --pvd run/r.pvd --surface-pvd run/s.pvd --history run/h.csv --csv run/u.csv
END

# agrees FILE: with that of the unbroken run, cell by cell, to ten times the tolerance.
agrees() {
    paste -d, "unbroken/$1" "run/$1" | awk -F, '{ n = NF / 2 } NR == 1 { wanted = NF } NF != wanted { exit 1 }
        { for (k = 1; k <= n; k++) if (($k - $(k + n)) ^ 2 > 1e-10 * (1 + $k ^ 2)) exit 1 }'
}

has_whole_series() {
    cmp -s unbroken/r.pvd run/r.pvd && cmp -s unbroken/s.pvd run/s.pvd &&
        [ "$(tail -qn 1 run/?_00000[0-3].vtu | grep -c '</VTKFile>')" -eq 8 ]
}

mkdir run
run "$solve" @run.flags && check succeeds
mv run unbroken
for operation in $(seq 1000); do
    rm -rf run && mkdir run
    run env KILL_AT="$operation" "$solve" @run.flags 2>/dev/null
    [ "$status" -ne 0 ] || break
    run env KILL_AT=$((1 + 7 * operation % 40)) "$solve" @run.flags --continue 2>/dev/null
    run "$solve" @run.flags --continue && check [ "$status" -eq 0 ]
    check agrees u.csv
    check agrees h.csv
    check has_whole_series
done
check [ "$operation" -gt 50 ]
finish
