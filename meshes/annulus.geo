// The ring between the radii 0.4 and 1. Make the mesh with: gmsh -2 annulus.geo
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};
Circle(2) = {0, 0, 0, 0.4};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};
Physical Curve("outer", 1) = {1};
Physical Curve("inner", 2) = {2};
Physical Surface("domain", 3) = {1};
Mesh.MeshSizeMin = 0.08;
Mesh.MeshSizeMax = 0.08;
