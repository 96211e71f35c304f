// The unit disk. Make the mesh with: gmsh -2 disk.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Physical Curve("boundary", 1) = {1};
Physical Surface("domain", 2) = {1};
Mesh.MeshSizeMin = 0.08;
Mesh.MeshSizeMax = 0.08;
