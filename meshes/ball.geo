// The unit ball. Make the mesh with: gmsh -3 ball.geo
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Physical Surface("boundary", 1) = {1};
Physical Volume("domain", 2) = {1};
Mesh.MeshSizeMin = 0.22;
Mesh.MeshSizeMax = 0.22;
