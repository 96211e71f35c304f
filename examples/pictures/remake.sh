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
    ${CC:-cc} -O2 -DDYNBC_PREBUILT "$pictures/../$name.c" dynbc.o -lm -o "$name"
    [ "$name" = solve ] || "./$name"
done

./solve --ball 1,12 --mu 1 --beta 0.01 --surface-source 'sin(5*x)*sin(5*y)*sin(5*z)+z/3' --end 0.2 \
    --png solve.png --png-size 400
./solve meshes/annulus.msh --shape-radius outer:1 --shape-radius inner:0.4 --refine 2 \
    --model cahn-hilliard-liu-wu --mu 1 --diffusivity 3e-4 --beta 3e-4 --initial 'noise/5' \
    --bulk-reaction 'u-u^3' --surface-reaction 'u-u^3' --mass lumped --tolerance 1e-2 --end 0.03 \
    --movie front.png --frames 15 --frames-per-second 4 --png-size 320,280 --png-range -1,1 --hide-axes

cp ./*.svg "$pictures"
"${PYTHON:-python3}" - "$pictures" ./*.png <<'END'
import sys
from PIL import Image, ImageSequence

for name in sys.argv[2:]:
    image = Image.open(name)
    path = f"{sys.argv[1]}/{name}"
    frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(image)]
    if len(frames) == 1:
        frames[0].quantize(256, method=Image.MAXCOVERAGE, dither=0).save(path, optimize=True)
    else:  # A movie. Its last frame gives the palette, and is what viewers show that cannot play it.
        still = frames[-1].quantize(128, method=Image.MAXCOVERAGE, dither=0)
        frames = [frame.quantize(palette=still, dither=0) for frame in frames]
        still.save(path, save_all=True, append_images=frames, default_image=True, duration=image.info["duration"])
END
