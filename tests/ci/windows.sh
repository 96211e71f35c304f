#!/bin/sh
# Runs a MinGW build of solve under Wine: sh tests/ci/windows.sh SOLVE.EXE, with an absolute path.
set -uf
root=$(cd "$(dirname "$0")/../.." && pwd) || exit 2
folder=$(mktemp -d) || exit 2
export WINEPREFIX="$folder/wine" WINEDEBUG=-all LC_ALL=C.UTF-8
trap 'wineserver -k; rm -rf "$folder"' EXIT
trap 'exit 130' INT TERM
cd "$folder" && cp "$1" solve.exe || exit 2
. "$root/tests/support/check.sh"

# Debian's wine always advises on its 32-bit part, so this is the program behind it.
solve() { /usr/lib/wine/wine64 solve.exe "$@"; }
solve --version >/dev/null 2>&1

# Backslashes, and letters of no one code page: on the command line, in a file of flags, and beside that file.
mkdir Wärme_Ж Wärme_Ж/out
cp "$root/meshes/square.msh" Wärme_Ж/сетка.msh
cp "$root/tests/cases/logger.csv" Wärme_Ж/温度.csv
printf '%s\r\n' "сетка.msh --table 'f=温度.csv[Board]' --bulk-source f(t)" \
    '--history Wärme_Ж\out\ж.csv' >Wärme_Ж/ж.flags
files='--pvd Wärme_Ж\out\ж.pvd --checkpoint Wärme_Ж\out\ж.txt --movie Wärme_Ж\ж.png --png-size 160 --title Ж'
for again in first second; do
    run solve '@Wärme_Ж\ж.flags' $files --end 600 --frames 1 --history-svg Ж.svg && check reports mass 15000 2
done
run solve '@Wärme_Ж\ж.flags' $files --end 1200 --frames 2 --continue && check reports mass 31500 3
check holds 'NR == 4 && v["t"] == 1200' "$columns" Wärme_Ж/out/ж.csv
check grep -q 'timestep="1200" part="0" file="ж_000002.vtu"' Wärme_Ж/out/ж.pvd
check [ "$(ls Wärme_Ж/out | xargs)" = 'ж.csv ж.pvd ж.txt ж_000000.vtu ж_000001.vtu ж_000002.vtu' ]
check draws Wärme_Ж/ж.png Wärme_Ж/ж_from_600.png
check grep -q '>Ж<' Ж.svg
run solve --disk 1,2 --history 'Wärme_Ж\absent\h.csv' && check fails 1 'cannot write'

# A history that was there is replaced.
for end in 1 2; do run solve --disk 1,2 --end $end --history Ж.csv; done
check holds 'NR == 22 && v["t"] == 2' "$columns" Ж.csv

before=$(ls)
for flag in csv png movie history history-svg; do run solve --disk 1,2 --$flag NUL && check succeeds; done
run solve --disk 1,2 --vtu nul && check succeeds
run solve --disk 1,2 --pvd NUL && check fails 2 'several files'
check [ "$(ls)" = "$before" ]

# A mesh whose nodes come after 2 GB of comments. These are holes in the file, so they take no room on the disk.
{ head -n 3 "$root/meshes/square.msh" && echo '$Comments'; } >large.msh
for line in $(seq 270); do truncate -s +8M large.msh && echo >>large.msh; done
{ echo '$EndComments' && tail -n +4 "$root/meshes/square.msh"; } >>large.msh
run solve large.msh --initial 1 --end 0 && check reports mass 1 1e-12
run solve --disk 1,2 --table f=large.msh && check fails 1 'limit of 256 MB'
finish
