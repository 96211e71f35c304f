#!/bin/sh
# Remakes the pictures in this folder by running the examples. Pillow then cuts each PNG to fewer colours, to save
# space. PYTHON names the Python that has Pillow.
set -eu
pictures=$(cd "$(dirname "$0")" && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"
ln -s "$pictures/../../meshes" meshes
${CC:-cc} -O2 -DDYNBC_IMPLEMENTATION -x c -c "$pictures/../../dynbc.h" -o dynbc.o
for name in solve heat convergence integrators varying_coefficients surface_reaction allen_cahn cahn_hilliard \
    laser_flash fast_exchange cell_polarity turing_spots; do
    ${CC:-cc} -O2 -DDYNBC__IMPLEMENTED "$pictures/../$name.c" dynbc.o -lm -o "$name"
    [ "$name" = solve ] || "./$name"
done

./solve --ball 1,12 --mu 1 --beta 0.01 --surface-source 'sin(5*x)*sin(5*y)*sin(5*z)+z/3' --end 0.2 \
    --png solve.png --png-size 400
./solve meshes/annulus.msh --shape-radius outer:1 --shape-radius inner:0.4 --refine 2 \
    --model cahn-hilliard-liu-wu --mu 1 --diffusivity 3e-4 --beta 3e-4 --initial 'noise/5' \
    --bulk-reaction 'u-u^3' --surface-reaction 'u-u^3' --mass lumped --tolerance 1e-2 --end 0.05 \
    --png front.png --png-size 400,336 --png-range -1,1

cp ./*.svg "$pictures"
"${PYTHON:-python3}" - "$pictures" ./*.png <<'END'
import sys
from PIL import Image

for name in sys.argv[2:]:
    colours = 128 if "front" in name else 256
    Image.open(name).quantize(colours, method=Image.MAXCOVERAGE, dither=0).save(f"{sys.argv[1]}/{name}", optimize=True)
END
