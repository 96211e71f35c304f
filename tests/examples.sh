#!/bin/sh
# Builds and runs every example, and checks what it computes and says: sh tests/examples.sh
# CC and CFLAGS choose the compiler. heat.c and solve.c are built as a user would; the others share one object file.
set -uf
root=$(cd "$(dirname "$0")/.." && pwd) || exit 2
folder=$(mktemp -d) || exit 2
trap 'rm -rf "$folder"' EXIT
trap 'exit 130' INT TERM
cd "$folder" && ln -s "$root/meshes" meshes && ln -s "$root/examples" examples || exit 2
ln -s "$root/tests/cases" cases || exit 2
export LC_ALL=C
compile="${CC:-cc} ${CFLAGS:--O2}"
. "$root/tests/support/check.sh"

# converges COLUMN ORDER SLACK: of the last row in solve's first table of errors.
converges() { holds "near(x, $2, $3)" "/order/ { table++ } table == 1 && NF { x = \$$1 }"; }
results() { sed 's/; [0-9.]* s$//' out; }

# ---- The programs of the tour ----

run $compile -DDYNBC_IMPLEMENTATION -x c -c "$root/dynbc.h" -o dynbc.o
for file in $(ls examples/ | grep '\.c$'); do
    case $file in
    heat.c | solve.c) run $compile "examples/$file" -lm -o "${file%.c}" ;;
    *) run $compile -DDYNBC_PREBUILT "examples/$file" dynbc.o -lm -o "${file%.c}" ;;
    esac
    check succeeds
    check grep -qF "$file" examples/README.md
done
check [ "$(wc -l <examples/heat.c)" -le 40 ]

# By t = 1/2 a body has caught half the area of its shadow: 2 for the disk, 1.4 for the square and pi for the ball.
total='/heat:/ { x = $NF }'
run ./heat && check holds 'near(x, 1, 0.001)' "$total"
check draws heat.png
run ./heat meshes/square.msh && check holds 'near(x, 0.7, 0.0001)' "$total"
run ./heat meshes/ball.msh && check holds 'near(x, 1.571, 0.03)' "$total"
run sh -c 'cat meshes/ball.msh | ./heat /dev/stdin' && check holds 'near(x, 1.571, 0.03)' "$total"
run ./heat absent.msh && check fails 1 absent.msh

run ./own_method && check holds 'NR == 4 && near(before / last, 4, 0.1)' '{ before = last; last = $NF }'

run ./convergence && check holds 'near(x, 2, 0.05) && near(y, 3, 0.05)' 'NF == 8 { x = $4; y = $6 }'
check draws convergence.svg

# The order of each fixed-step method at 40 steps; then the splittings and BDF 2 on the coarsest and the finest mesh.
run ./integrators
check holds 'orders ~ / 1 2 1 2 4 3 5$/' '$1 == 40 && $3 != "-" { orders = orders " " int($3 + 0.2) }'
check holds 'near(first[3], 2, 0.05) && near(first[5], 2, 0.05) && last[3] < 1.5 && last[5] < 1.5 &&
             last[4] > 100 * first[4] && near(last[7], 2, 0.1)' '$1 == 0.5 { split($0, first) } { split($0, last) }'
check draws integrators_work.svg integrators_exponential.svg integrators_splitting.svg

run ./varying_coefficients && check holds 'u[3] > 0 && u[3] < 0.1 && u[8] > 0.8 && u[8] < 1' '{ u[NR - 1] = $2 }'
check draws varying_coefficients_before.png varying_coefficients_after.png

run ./surface_reaction
check holds 'NR == 6 && m[6] > 3 && near(m[5], m[6], 0.001 * m[6]) && !near(m[2], m[6], 0.004 * m[6])' '{ m[NR] = $4 }'
check draws surface_reaction.png

run ./allen_cahn && check holds 'e[1] > e[2] && e[2] > e[3] && e[3] > 0' '{ e[NR] = $12 }'
check draws allen_cahn_1.png allen_cahn_2.png allen_cahn_3.png

# Which of the bulk mass, the surface mass and their sum each model keeps, and that its free energy falls.
run ./cahn_hilliard
check holds 'kept == " 100 001 111" && !rose' '$2 == 0 { split($0, first) } +$2 > 0 { rose += $6 >= energy }
    { energy = $6 } $2 == 0.05 { kept = kept " " ($3 == first[3]) ($4 == first[4]) ($5 == first[5]) }'
check draws cahn_hilliard_allen_cahn.png cahn_hilliard_gms.png cahn_hilliard_liu_wu.png

# The rise is 2 J over the disk's heat capacity. A series gives the coated disk 0.14654 s, less 0.2% for its losses.
run ./laser_flash && check holds 'near(u, 2.3317, 0.001) && near(k, 15, 0.01)' '$1 == "bare" { u = $2; k = $4 }'
check holds 'near(t, 0.1462, 0.0002)' '$1 == "coated" { t = $3 }'
check draws laser_flash.png

# The difference from the dynamic boundary condition falls like 1/k, at no cost in steps.
run ./fast_exchange
check holds 'NR == 8 && near(d[5] / d[7], 100, 5) && d[8] < 1e-7 && n[8] < 1.5 * n[1]' '{ d[NR] = $5; n[NR] = $7 }'
check draws fast_exchange.svg

# The cap grows until it has drained the pool to the pinning level, and the total stays.
run ./cell_polarity
check holds 'NR == 3 && a[1] < a[2] && a[2] < a[3] && near(pool, 56.66, 0.1) && near(sum[3], sum[1], 1e-7)' \
    '{ pool = $5; a[NR] = $8; sum[NR] = $10 }'
check draws cell_polarity_1.png cell_polarity_2.png cell_polarity_3.png

run ./turing_spots
check holds 'NR == 6 && low > 0.1 && low < 0.15 && high > 3.5 && high < 5' '{ low = $6; high = $8 }'
check draws turing_spots.png turing_spots_bulk.png

# ---- solve, against exact solutions ----

run ./solve meshes/disk.msh --mu 1 --beta '1+t' --initial 'exp(-20*(x^2+y^2))' --surface-reaction 'u-u^3' --end 1 \
    --png u.png
check reports time 1 0
check draws u.png

# u = exp(-t) cos x with the step in the table; then the order in time for u = x sin t, which has no error in space.
while read -r method order step; do
    run ./solve --interval -1,1,50 --mu 1 --kappa '1+tan(1)' --initial 'cos(x)' --method "$method" --step "$step" \
        --probe 0
    check reports probe 'exp(-1)' 2e-4
    run ./solve --interval 0,1,2 --mu 1 --exact 'x*sin(t)' --bulk-source 'x*cos(t)' --method "$method" \
        --surface-source 'x*cos(t)+nx*sin(t)' --order "$order" --step 1/32 --levels 2 --halve step \
        --solver-tolerance 1e-13
    check converges 4 "$order" 0.15
done <<END
bdf 3 0
radau 3 0
exponential-euler 1 1
exponential-rk2 2 0
force-splitting 2 0
component-splitting 1 1/2000
END

# u = exp(-t) x y on the unit disk. Quadratic elements reach the order 3 only if they know the circle.
disk='--mu 1 --kappa 1 --beta 1+t --exact exp(-t)*x*y --bulk-source -exp(-t)*x*y --surface-source (6+4*t)*exp(-t)*x*y
      --end 0.1 --step 0.02 --order 4 --levels 2'
run ./solve --disk 1,4 --refine 1 $disk --halve both --exact-gradient 'exp(-t)*y,exp(-t)*x'
check converges 4 2 0.1
check converges 6 1 0.1
check holds 'x == 0.01' '$1 == 1089 { x = $2 }'
for shape in '--shape-radius 1' '--shape-semi-axes boundary:1,1' '--shape-level-set 1:r^2-1' \
    '--shape-closest-point x/r,y/r'; do
    run ./solve meshes/disk.msh --degree 2 $shape $disk && check converges 8 3 0.15
done
run ./solve meshes/annulus.msh --shape-radius outer:1 --shape-radius=inner:0.4,0,0 --degree 2 --initial 1 --end 0
check reports mass '0.84 * 3.14159265' 1e-5
run ./solve --ball 2,3 --degree 2 --initial 1 --end 0 && check reports mass '32 / 3 * 3.14159265' 0.02

# Steady states between two walls, of which the first has the resistance 1/D = 1 + x.
for labels in 1,2 'left, right' 2,left; do
    run ./solve --rectangle 0,1,0,2,20,2 --diffusivity '1/(1+x)' --dirichlet-labels "$labels" --dirichlet 'label==2' \
        --end 20 --probe 0.5,1
    check reports probe '5 / 12' 2e-4
done
run ./solve --box 0,1,0,2,0,3,2,2,2 --dirichlet-labels all --exact 'x+2*y+3*z+t' --bulk-source 1 --probe 0.5,1,1.5
check reports probe 8 1e-4

# The logistic equation in the bulk and on the surface, and the integrals of its potential.
run ./solve --interval 0,3,4 --mu 1 --initial 0.5 --bulk-reaction 'u*(1-u)' --surface-reaction 'u*(1-u)' --probe 1 \
    --bulk-reaction-du '1-2*u' --surface-reaction-du '1-2*u' --bulk-potential 'u^3/3-u^2/2' \
    --surface-potential 'u^3/3-u^2/2' --tolerance 1e-8
check reports probe '1 / (1 + exp(-1))' 1e-7
check holds 'near(x, 5 * (u ^ 3 / 3 - u ^ 2 / 2), 1e-8)' '/^free/ { x = $3 } /^probe/ { u = $2 }'

# Without a reaction, Cahn-Hilliard damps cos x at the rate of the mobility, here 2.
run ./solve --interval 0,pi,100 --model cahn-hilliard-allen-cahn --mobility 2 --initial 'cos(x)' --probe 0 --csv w.csv
check reports probe 'exp(-2)' 1e-4
check grep -q '^x,y,z,u,w.\{0,1\}$' w.csv

# Each of these flags reaches the library: the results or the work change with it.
small='--disk 1,3 --mu 1 --beta 1 --initial x^2+y --bulk-source sin(9*t) --surface-source sin(9*t) --end 0.5'
while IFS='|' read -r common extra; do
    run ./solve $small $common && before=$(results)
    run ./solve $small $common $extra && check succeeds
    check [ "$before" != "$(results)" ]
done <<END
|--max-step 0.001
--step 0.1|--breakpoints 0.25,1/3
|--mass lumped-bulk
--mass lumped-bulk --step 0.1|--projection h-projection
--step 0.1|--projection ritz-map
--step 0.1|--preconditioner jacobi
--step 0.1 --bulk-reaction u-u^3|--reactions linearly-implicit
--step 0.1 --bulk-reaction u-u^3 --order 1|--reactions energy-stable
--step 0.1 --method exponential-euler|--lanczos shift-invert
--step 0.1 --method force-splitting|--surface-substeps 3
--step 0.1 --method force-splitting|--mean-bulk-load
--step 0.1 --model cahn-hilliard-gms|--surface-mobility 3
--step 0.1|--model cahn-hilliard-liu-wu
END

# ---- solve's files ----

run ./solve --rectangle 0,2,0,1,2,1 --exact 'x+t' --bulk-source 1 --surface-source 'nx+3+5*(x+t)' --mu 3 --kappa 5 \
    --vtu u.vtu --surface-vtu g.vtu --pvd u.pvd --surface-pvd g.pvd --frames 4 --csv u.csv --mass-matrix m.mtx \
    --stiffness-matrix a.mtx --png small.png --png-size 200,150 --png-range 0,4 --png-mesh
check holds 'NR == 7 && good == 6' 'split($0, v, ",") { good += near(v[4], v[1] + 1, 1e-4) }' u.csv
check grep -aq 'NumberOfCells=.4.' u.vtu
check grep -aq 'NumberOfCells=.6.' g.vtu
check grep -aq 'NumberOfCells=.6.' g_000004.vtu
check holds 'frames == 5 && late == 1' '/timestep/ { frames++ } /timestep=.0.75/ { late++ }' u.pvd
entries='!/^%/ && size++ { x += $3 }'
check holds 'near(x, 2 + 3 * 6, 1e-12)' "$entries" m.mtx
check holds 'near(x, 5 * 6, 1e-12)' "$entries" a.mtx
check [ "$(od -An -tu1 -j16 -N8 small.png | tr -s ' ')" = ' 0 0 0 200 0 0 0 150' ]
run ./solve --interval 0,1,4 --method force-splitting --mu 1 --end 0 --mass-matrix m.mtx
check holds 'near(x, 3, 1e-12)' '!/^%/ && size++ && $1 == $2 { x += $3 }' m.mtx

# Runs that write one path at once all succeed, and leave one whole file.
mkdir together
run sh -c 'for k in 1 2 3 4 5 6; do ./solve --interval 0,1,5000 --end 0 --csv together/u.csv & done; wait'
check holds 'NR == 5002' '' together/u.csv
check [ "$(ls together)" = u.csv ]

run ./solve --disk 1,2 --png u.JPG && check fails 0 'warning: --png writes a .png file'
run ./solve --disk 1,2 --vtu same.vtu --surface-vtu same.vtu && check fails 0 'warning: --vtu and --surface-vtu both'
run ./solve --disk 1,2 --png U.PNG --csv u.txt --vtu /dev/null --surface-vtu /dev/null && check succeeds

# The matrices with a capacity, a D of u, and a symmetry: the entries of M add up to the integral of c, and the diagonal
# of A to 2 D V / h^2.
run ./solve --interval 0,1,1 --symmetry spherical --capacity 3 --diffusivity 'u*t' --initial 2 --end 3 \
    --mass-matrix m.mtx --stiffness-matrix a.mtx
check holds 'near(x, 4 * 3.14159265, 1e-7)' "$entries" m.mtx
check holds 'near(x, 16 * 3.14159265, 1e-5)' '!/^%/ && size++ && $1 == $2 { x += $3 }' a.mtx

# ---- solve's histories, profiles, modes and restarts ----

# u = t + x^2 / 2, which loses -1 on the right.
run ./solve --interval 0,1,4 --degree 2 --start 1 --end 3 --initial '1+x^2/2' --surface-source right --probe 0.5 \
    --frames 4 --history h.csv --history-svg h.svg --line 1,0,2 --line-csv l.csv --line-svg l.svg --title 'a < b'
check holds 'NR == 6 && first["t"] == 1 && v["t"] == 3 && near(v["probe(0.5)"], 3.125, 1e-6) &&
             near(v["mass"], 3 + 1 / 6, 1e-6) && near(v["energy"], 1 / 6, 1e-6) && near(v["flux_left"], 0, 1e-6) &&
             near(v["flux_right"], -1, 1e-6)' "$columns" h.csv
check holds 'NR == 4 && near(first["u"], 3.5, 1e-6) && v["distance"] == 1 && near(v["u"], 3, 1e-6)' "$columns" l.csv
check draws h.svg l.svg
check grep -q '>flux_right<' h.svg
check grep -q '>a &#60; b<' l.svg
run ./solve meshes/annulus.msh --initial x --end 0 --line -0.8,0,0.8,0,2
check holds 'rows == " -0.8 gap 0.8"' 'split($0, c, ",") == 5 && /^[0-9]/ {
    rows = rows " " (c[5] == "" ? "gap" : c[5] + 0) }'

# A run that fails leaves the rows and frames so far.
run ./solve --interval 0,1,1 --initial 1 --bulk-reaction u^2 --end 2 --frames 5 --history h.csv --movie m.png
check fails 1 'blow up'
check [ "$(wc -l <h.csv)" -eq 4 ]
check [ "$(grep -ao fcTL m.png | wc -l)" -eq 3 ]

run ./solve --interval 0,pi,20 --degree 2 --dirichlet-labels all --eigenmodes 2 --csv u.csv \
    --line 0,pi/4,1 --line-csv l.csv
check holds 'near(v["mode_2"] ^ 2, 2 / 3.14159265, 1e-4)' "$columns" l.csv
check grep -q '^x,y,z,u,mode_1,mode_2' u.csv

# A restart goes on as the unbroken run, for every species. The files lie beside the flags that name them.
mkdir model
printf '@../cases/langmuir.flags\n--table P=../cases/heater.csv --surface-source P(t)/100\n' >model/all.flags
run ./solve @model/all.flags --end 2 --history whole.csv
check holds 'near(v["c_mass"] + v["G_mass"], 1.02, 1e-6)' "$columns" whole.csv
unbroken=$(awk "$columns"' END { print v["G_mass"] }' whole.csv)
run ./solve @model/all.flags --end 1.25 --csv half.csv --vtu half.vtu && check grep -aq 'Name=.G.' half.vtu
run ./solve @model/all.flags --restart half.csv --start 1.25 --end 2 --history rest.csv
check holds "first[\"t\"] == 1.25 && near(v[\"G_mass\"], $unbroken, 2e-5)" "$columns" rest.csv
run ./solve --interval 0,1,7 --species c --restart half.csv && check fails 1 half.csv

# The orders of a species on the circle, which a bulk species feeds: both are exp(-t) x.
run ./solve --disk 1,4 --end 0.1 --levels 2 --tolerance 1e-7 --species b --exact 'exp(-t)*x' --bulk-reaction -b \
    --surface-reaction b --surface-species a --beta 2 --exact 'exp(-t)*x' --surface-reaction b
check holds 'near(x, 2, 0.15) && tables == 2' '/^errors of/ { tables++ } NF { x = $4 }'

# ---- solve's pictures ----

# differs FILE FILE
differs() { succeeds && draws "$1" "$2" && ! cmp -s "$1" "$2"; }
while IFS='|' read -r common extra; do
    common="$common --end 0 --png-size 240"
    run ./solve $common --png before.png
    run ./solve $common $extra --png after.png && check differs before.png after.png
done <<END
--disk 1,2 --initial x|--title Heat
--disk 1,2 --initial x|--bar-name T
--disk 1,2 --initial x|--axis-names r,z
--disk 1,2 --initial x|--hide-axes
--disk 1,2 --initial x|--diverging
--disk 1,2 --initial x|--contours 5
--disk 1,2 --initial x|--stretch 2,1
--disk 1,2 --initial x|--mu 1
--disk 1,2 --initial x --mu y>0|--beta y<0
--disk 1,2 --initial x --mu 1|--dirichlet-labels all --dirichlet x
--disk 1,2 --eigenmodes 2|--show mode_1
@cases/pinning.flags|--surface-range 0,5
@cases/pinning.flags|--show a
--ball 1,2 --initial x|--whole
--ball 1,2 --initial x|--view 0,0,1
--ball 1,2 --initial x|--cut-normal 0,0,1
--ball 1,2 --initial x --cut-normal 0,0,1|--cut-point 0,0,0.5
END
run ./solve @cases/hydrogen.flags --end 0.01 --png h.png --movie m.png --frames 3 --frames-per-second 5 --png-size 240
check draws h.png h_w.png m.png m_w.png
check [ "$(grep -ao fcTL m_w.png | wc -l)" -eq 4 ]

# ---- solve on everyday input: pulses, labels, mesh files, warnings, and sound runs that must not warn ----

run sh "$root/tests/cases.sh" ./solve && check succeeds

# ---- solve's files when a run goes on or a write fails ----

run sh "$root/tests/files.sh" ./solve && check succeeds

# ---- solve's refusals: the exit status, words of the message, and the arguments ----

while IFS='|' read -r wanted words arguments; do
    run ./solve $arguments && check fails "$wanted" "$words"
done <<END
2|give one mesh|
2|give one mesh|meshes/disk.msh --disk 1,2
2|argument 3, "--bta": unknown flag; did you mean --beta?|--disk 1,2 --bta 1
2|"--dt": unknown flag; --help lists them|--disk 1,2 --dt 1
2|did you mean --bulk-source?|--disk 1,2 --source 1
2|argument 3, "--png": --png needs a value|--disk 1,2 --png --end 1
2|argument 5, "--mu": given twice|--disk 1,2 --mu 1 --mu 2
2|argument 4, "+": belongs to no flag|meshes/disk.msh --mu 1 + t
2|takes no value|--disk 1,2 --png-mesh=1
2|must be one of bdf|--disk 1,2 --method euler
2|--bulk-source, character 3: "u" has no meaning here|--disk 1,2 --bulk-source x*u
2|"t" has no meaning here|--disk 1,2 --capacity 1+t
2|"nx" has no meaning here|--disk 1,2 --initial nx
2|must be a constant|--disk 1,2 --end x
2|decimals take a point|--disk 1,2 --step 0,1
2|must be positive|--disk 1,2 --diffusivity 0
2|must be finite|--disk 1,2 --kappa 1/0
2|--rectangle, character 9: must be a whole number|--rectangle 0,1,0,1,2.5,2
2|too few values for RADIUS,LAYERS|--disk 1
2|an axis must be positive|--disk 1,2 --shape-semi-axes 0,0
2|--dirichlet needs --dirichlet-labels|--disk 1,2 --dirichlet 1
2|--dirichlet-labels, character 3|--disk 1,2 --dirichlet-labels 1,top
2|label 7|--disk 1,2 --dirichlet-labels 7
2|--mass: force-splitting needs lumped|--disk 1,2 --method force-splitting --mass consistent
2|--mu is -|--disk 1,2 --mu 1-2*t
2|only a fixed --step|--disk 1,2 --exact 0 --levels 2 --halve step
2|more cells than|--disk 1,2 --refine 40
2|more nodes than|--disk 1,4 --refine 10
2|more nodes than|--disk 1,3000 --degree 2
2|more cells than|meshes/ball.msh --refine 6
2|more nodes than|--interval 0,1,100 --refine 17 --exact 0 --levels 3
2|MIN must be less than MAX|--disk 1,2 --png u.png --png-range 0,0
2|outside|--disk 1,2 --probe 2,2
2|--title needs --png|--disk 1,2 --title Heat
2|no field has this name; there are u|--disk 1,2 --png u.png --show w
2|one field of the bulk|--disk 1,2 --species a --species b --png u.png --show a,b
2|a coordinate for each dimension|--disk 1,2 --line 0,1
2|--stretch, character 1|--disk 1,2 --png u.png --stretch 1e20
2|lies outside|--disk 1,2 --step 1e-8 --line 2,2,3,3
2|--halve step|--disk 1,2 --exact 0 --levels 2 --restart u.csv
1|absent.msh|absent.msh
1|shape|meshes/disk.msh --shape-radius 1,0.5,0
1|--csv: cannot write absent/u.csv|--disk 1,2 --csv absent/u.csv
1|--initial is|--disk 1,2 --initial log(x)
1|blow up|--interval 0,1,1 --initial 1 --bulk-reaction u^2 --end 2
END
run ./solve --disk 1,2 --initial 'exp(-2x)'
check [ "$(tail -n 2 err)" = "$(printf '    exp(-2x)\n          ^')" ]

run ./solve --version && check grep -q '^dynbc.h [0-9]' out
run ./solve --mu nonsense --help && check succeeds
untested=$(sed -n 's/^  \(--[a-z-]*\) .*/\1/p' out | while read -r name; do
    grep -rq -e "$name\$" -e "$name[ =]" "$root/tests/examples.sh" "$root/tests/files.sh" "$root/tests/cases" ||
        echo "$name"
done)
check grep -q '^  --mu F' out
check [ -z "$untested" ]

# `succeeds` has shown that there is no progress bar in a file. The script of util-linux gives solve a terminal.
if script -qec true /dev/null >/dev/null 2>&1 </dev/null; then
    run script -qec './solve --interval 0,1,2000 --initial x --step 2e-5' /dev/null
    check grep -q '#.*% .* left' out
fi

finish
