#!/usr/bin/python3
"""Mesh a shape with Gmsh: make_mesh.py disk|graded|strip|holes|ball|rod SIZE OUT.msh (MSH 2.2, ASCII)."""
import sys

import gmsh

shape, size, path = sys.argv[1], float(sys.argv[2]), sys.argv[3]
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
model, solids = gmsh.model, gmsh.model.occ
if shape == "ball":
    solids.addSphere(0, 0, 0, 1)
elif shape == "rod":
    solids.addCylinder(-1, 0.2, 0, 2, 0, 0, 0.05)
elif shape == "strip":
    solids.addRectangle(-1, 0.19, 0, 2, 0.02)
else:
    solids.addDisk(0, 0, 0, 1, 1)
if shape == "holes":
    centers = [(0.25 * i, 0.25 * j) for i in range(-3, 4) for j in range(-3, 4) if i * i + j * j <= 10]
    solids.cut([(2, 1)], [(2, solids.addDisk(x, y, 0, 0.07, 0.07)) for x, y in centers])
solids.synchronize()
dim = model.getDimension()
for label, part in enumerate((dim, dim - 1), 1):
    model.addPhysicalGroup(part, [tag for _, tag in model.getEntities(part)], label)

if shape == "graded":  # cells grow a thousandfold away from the boundary point (1, 0)
    field = model.mesh.field.add("MathEval")
    model.mesh.field.setString(field, "F", f"{size} * (0.001 + 0.5 * Sqrt((x - 1)^2 + y^2))")
    model.mesh.field.setAsBackgroundMesh(field)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
else:
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
gmsh.option.setNumber("Mesh.MshFileVersion", 2.2)
model.mesh.generate(dim)
gmsh.write(path)
