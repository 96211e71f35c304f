#!/bin/sh
# Checks the files of solve when a run goes on, a write fails, or a file is unusual: sh tests/files.sh SOLVE
set -uf
[ $# -eq 1 ] && program=$(cd "$(dirname "$1")" && pwd)/$(basename "$1") || exit 2
root=$(cd "$(dirname "$0")/.." && pwd) || exit 2
folder=$(mktemp -d) || exit 2
trap 'rm -rf "$folder"' EXIT
trap 'exit 130' INT TERM
cd "$folder" && ln -s "$program" solve || exit 2
export LC_ALL=C
. "$root/tests/support/check.sh"

# has_times FILE TIMES: those of a history or a series, with blanks between them.
has_times() { [ "$(sed -n 's/^\([0-9.]*\),.*/\1/p; s/.*timestep="\([^"]*\)".*/\1/p' "$1" | xargs)" = "$2" ]; }
begins_with() { head -c "$(wc -c <"$2")" "$1" | cmp -s - "$2"; }
is_utf8() { iconv -f UTF-8 -t UTF-8 "$1" >/dev/null; }

# ---- A restart adds to the series. Here u = t. ----

rod='--interval 0,1,2 --bulk-source 1 --frames 2'
series='--pvd r.pvd --surface-pvd s.pvd --history h.csv --history-svg h.svg'
run ./solve $rod $series --end 1 --csv e.csv --movie m.png --png-size 160
for file in h.csv r_000000.vtu r_000002.vtu m.png; do cp "$file" "first_$file"; done
for again in first second; do
    run ./solve $rod $series --restart e.csv --start 1 --end 2 --movie m.png --png-size 160
    for file in h.csv r.pvd s.pvd; do check has_times "$file" '0 0.5 1 1.5 2'; done
done
check holds 'near(v["mass"], 2, 1e-6)' "$columns" h.csv
for file in h.csv r_000000.vtu r_000002.vtu m.png; do check begins_with "$file" "first_$file"; done
check draws m_from_1.png
check holds 'points == 5' '/^<path fill=.none/ && !points { points = gsub(/[ML][0-9]/, "") }' h.svg

# What cannot go on is refused before anything is written. From t = 0, or without --restart, a run starts afresh.
cp h.csv before.csv
run ./solve $rod $series --restart e.csv --start 1 --end 3 --probe 0 && check fails 1 'but in this run "probe(0)"'
check cmp -s h.csv before.csv
check has_times r.pvd '0 0.5 1 1.5 2'
sed /r_000001/d r.pvd >thinned.pvd
run ./solve $rod --restart e.csv --start 2 --end 3 --pvd thinned.pvd && check fails 1 'this is not frame 1'
run ./solve $rod $series --restart e.csv && check has_times h.csv '0 0.5 1'
run ./solve $rod $series --start 1 && check has_times r.pvd '1 1.5 2'

# A history that a spreadsheet has saved, and one whose last row was cut.
tr ,. ';,' <first_h.csv | sed 's/$/\r/' >sheet.csv
{ cat first_h.csv && printf 1.5,1.4; } >cut.csv
for file in sheet.csv cut.csv; do
    run ./solve $rod --restart e.csv --start 1 --end 2 --history "$file" && check cmp -s "$file" before.csv
done

# ---- Checkpoints ----

run ./solve $rod --end 1 --checkpoint c.txt $series
run ./solve --interval 0,1,2 --bulk-source 1 --frames 4 --end 2 --checkpoint c.txt --continue $series
check reports mass 2 1e-6
for file in h.csv r.pvd; do check has_times "$file" '0 0.5 1 1.5 2'; done
run ./solve $rod --end 2 --checkpoint c.txt --continue --history h.csv && check reports mass 2 1e-6
check has_times h.csv '0 0.5 1 1.5 2'
run ./solve --interval 0,1,2 --restart c.txt --end 0 && check reports mass 2 1e-6

run ./solve $rod --checkpoint new.txt --continue && check fails 0 'warning: there is no checkpoint new.txt'
run ./solve $rod --checkpoint typo.txt --continue --history h.csv && check fails 1 'leave out --continue'
check has_times h.csv '0 0.5 1 1.5 2'

sed '1s/1/3/' c.txt >later.txt
sed '$d' c.txt >unended.txt
sed '7s/,[^,]*$//' c.txt >damaged.txt
cp c.txt before.txt
while IFS='|' read -r wanted words arguments; do
    run ./solve $arguments && check fails "$wanted" "$words"
done <<END
1|of another mesh|--interval 0,1,3 --end 2 --checkpoint c.txt --continue
1|of another mesh|--interval 0,1.000001,2 --end 2 --checkpoint c.txt --continue
1|of another mesh|--interval 0,1,1 --degree 2 --end 2 --checkpoint c.txt --continue
1|of other species|--interval 0,1,2 --species v --end 2 --checkpoint c.txt --continue
1|of other species|--interval 0,1,2 --end 2 --checkpoint c.txt --continue --surface-species u
1|holds the time 2|$rod --end 1 --checkpoint c.txt --continue
1|needs a later solve|$rod --end 2 --checkpoint later.txt --continue
1|cut short|$rod --end 2 --checkpoint unended.txt --continue
1|line 7|$rod --end 2 --checkpoint damaged.txt --continue
1|no checkpoint|$rod --checkpoint e.csv --continue
2|--continue needs --checkpoint|--interval 0,1,2 --continue
2|a file of its own|$rod --checkpoint c.txt --csv c.txt
2|can be read again|$rod --checkpoint /dev/null
2|not --levels|$rod --checkpoint c.txt --exact t --levels 2
END
check cmp -s c.txt before.txt

# Fixed steps go on as if unbroken: from the end of a step or from within one, and just after a jump. BDF 2
# starts by another method if there is any breakpoint, so the parts that end before the jump get one too.
swing='--interval 0,1,4 --species a --initial x --bulk-source 5*sin(9*t)+(t>0.42) --step 0.1 --breakpoints 2'
for method in '--order 1' '--order 2' '--order 5' '--method radau' '--method force-splitting' \
    '--surface-species b --exchange a->b:a-b^2'; do
    run ./solve $swing $method --end 1 --frames 40 --probe 0 --history whole.csv
    wanted=$(tail -n 1 whole.csv | cut -d, -f2)
    rm -f fixed.txt
    resume=
    for frames in 2 4 12 18 20 27 40; do
        run ./solve $swing $method --end $frames/40 --frames $frames --probe 0 --history parts.csv \
            --checkpoint fixed.txt $resume
        resume=--continue
    done
    check holds "near(x, $wanted, 1e-7)" '{ split($0, cells, ","); x = cells[2] }' parts.csv
done

# With another step, or as a restart, a run takes just the values at the checkpoint's time. Here u = t.
run ./solve $rod --step 0.3 --checkpoint fixed.txt
run ./solve --interval 0,1,2 --restart fixed.txt --end 0 && check reports mass 1 1e-7
sed 's/^steps .*/steps 7/' fixed.txt >damaged_steps.txt
run ./solve $rod --step 0.3 --checkpoint damaged_steps.txt --continue && check fails 1 'the steps do not fit'
run ./solve $rod --step 0.25 --end 2 --checkpoint fixed.txt --continue && check reports mass 2 1e-7
cp "$root/tests/data/release_1.2/checkpoint_with_steps.txt" stored.txt
run ./solve $rod --step 0.3 --end 2 --checkpoint stored.txt --continue && check reports mass 2 1e-7

# ---- What the releases have stored. The total of both species is 1/2 and the integral of the table. ----

cp -R "$root/tests/data/release_1.1" "$root/tests/data/release_1.2" .
old=release_1.1
run ./solve @$old/model.flags --restart $old/end.csv --start 1 --end 2 --history $old/history.csv --pvd $old/run.pvd
check holds 'near(v["c_mass"] + v["B_mass"], 3.125, 1e-4)' "$columns" $old/history.csv
check begins_with $old/history.csv "$root/tests/data/$old/history.csv"
for file in history.csv run.pvd; do check has_times "$old/$file" '0 0.5 1 1.5 2'; done
check cmp -s $old/run_000002.vtu "$root/tests/data/$old/run_000002.vtu"
run ./solve @$old/model.flags --checkpoint release_1.2/checkpoint.txt --continue --end 2 --history h2.csv
check holds 'first["t"] == 1 && near(v["c_mass"] + v["B_mass"], 3.125, 1e-4)' "$columns" h2.csv

# ---- A write that fails, under a limit on the size of files ----

cramped() { (ulimit -f 2 && exec "$@"); }
mkdir full
for flags in '--frames 200 --history' --history-svg '--line 0,1 --line-csv' '--line 0,1 --line-svg' --checkpoint; do
    echo earlier >full/file
    run cramped ./solve --interval 0,1,200 --initial x $flags full/file
    check fails 1 'too large'
    check [ "$(ls full) $(cat full/file)" = 'file earlier' ]
done
cp first_h.csv h.csv
run cramped ./solve --interval 0,1,2 --restart e.csv --start 1 --frames 200 --history h.csv
check fails 1 'too large'
check begins_with h.csv first_h.csv
check awk -F, 'NF != 9 { exit 1 } END { exit NR < 6 }' h.csv
check [ -z "$(tail -c 1 h.csv)" ]

# ---- A file on the standard output has it to itself, and comes after what a log held ----

picture='--disk 1,2 --initial x --line 0,0,1,0 --png /dev/null --png-size 160 --png-range -1,1 --frames 2 --pvd p.pvd'
for flag in movie csv vtu mass-matrix history history-svg line-csv line-svg; do
    run ./solve $picture --$flag wanted
    run sh -c "./solve $picture --$flag /dev/stdout | cat >piped" && check cmp -s piped wanted
    check grep -q '^mass ' err
    echo earlier >log
    run sh -c "./solve $picture --$flag /dev/stdout >>log"
    check sh -c '{ echo earlier && cat wanted; } | cmp -s - log'
done

# ---- Text ----

run ./solve $rod --title "$(printf 'W\344rme, 20 \260C')" --history-svg latin.svg
check grep -q '>Wärme, 20 °C<' latin.svg
printf '%s\n' "$rod --title 'l’eau − “froide”' --history-svg l’eau.svg" >quotes.flags
run ./solve @quotes.flags && check grep -q '>l’eau − “froide”<' l’eau.svg

# A long name is cut between its characters, whether they start at odd or at even places.
for name in "$(printf 'ä%.0s' $(seq 120))" "a$(printf 'ä%.0s' $(seq 120))"; do
    sed "s/l’eau/$name/" "$root/tests/cases/numbers_as_names.msh" >named.msh
    run ./solve named.msh --history named.csv --history-svg named.svg --title "$name$name$name$name$name"
    check succeeds
    for file in named.csv named.svg; do check is_utf8 "$file"; done
    for arguments in "--flux b$name" "--mu \"b$name\"" "--initial \"$name\"" "--$name" "--restart $name" \
        "--table f=named.csv[$name]"; do
        run ./solve named.msh $arguments && check grep -q ä err
        check is_utf8 err
    done
done
check grep -q ',flux_+1,flux_+2,flux_7,' named.csv

# ---- Every file and result, where G is empty ----

for mesh in '--interval 0,1,5 --line 0,1' '--rectangle 0,1,0,1,3,3 --periodic bottom,top --line 0,0,1,1 --degree 2' \
    '--box 0,1,0,1,0,1,3,3,3 --periodic bottom,top --periodic back,front --line 0,0,0,1,1,1'; do
    run ./solve $mesh --periodic left,right --mu 1 --beta 1 --exact 2 --probe 0 --flux all --eigenmodes 2 --end 1 \
        --frames 1 --png-size 160 --png g.png --movie g2.png --vtu g.vtu --surface-vtu g2.vtu --pvd g.pvd --csv g.csv \
        --surface-pvd g2.pvd --history g2.csv --history-svg g.svg --line-csv g3.csv --line-svg g2.svg \
        --mass-matrix g.mtx --stiffness-matrix g2.mtx --checkpoint g.txt
    check reports mass 2 1e-9
    check reports flux 0 0
    check grep -q 'NumberOfCells="0"' g2.vtu
    run ./solve $mesh --periodic left,right --surface-species b && check fails 2 '--surface-species: the mesh has no'
done

finish
