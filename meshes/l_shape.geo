// The square (-1, 1)^2 less its lower right quarter, graded towards the inner corner.
// Make the mesh with: gmsh -2 l_shape.geo
h = 0.12;
Point(1) = {0, 0, 0, h / 6};
Point(2) = {1, 0, 0, h};
Point(3) = {1, 1, 0, h};
Point(4) = {-1, 1, 0, h};
Point(5) = {-1, -1, 0, h};
Point(6) = {0, -1, 0, h};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("outer", 1) = {2:5};
Physical Curve("notch", 2) = {1, 6};
Physical Surface("domain", 3) = {1};
