#!/bin/sh
# Remakes the sample meshes that Gmsh, TetGen and FreeFEM wrote. The others follow their formats' manuals.
set -eu
cd "$(dirname "$0")"
for version in 22 40 41; do gmsh -2 plate.geo -format "msh$version" -o "plate_$version.msh"; done
for version in 22 41; do gmsh -2 plate.geo -format "msh$version" -bin -o "plate_${version}_binary.msh"; done
gmsh -2 plate.geo -order 3 -save_parametric -format msh22 -o plate_22_cubic.msh
gmsh -2 plate.geo -order 2 -save_parametric -part 2 -o plate_41_parts.msh
gmsh -2 plate.geo -string 'Mesh.SaveElementTagType = 2;' -o plate.mesh
gmsh -3 block.geo -format msh22 -bin -o block_22_binary.msh
gmsh -3 block.geo -o block_41.msh
gmsh -1 rod.geo -o rod_41.msh
tetgen -pA block.smesh
FreeFem++-nw freefem.edp
rm -f block.1.edge plate_freefem.mesh.gmsh
