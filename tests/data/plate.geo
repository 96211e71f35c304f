// The plate (0, 2.5) x (0, 1), in two regions. Its top has no label, and the joint is no part of the boundary.
Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {2.5, 0, 0};
Point(4) = {2.5, 1, 0};  Point(5) = {1, 1, 0};  Point(6) = {0, 1, 0};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};  Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2};  Plane Surface(2) = {2};
Transfinite Curve{1:7} = 2;
Physical Curve("left", 11) = {6};
Physical Curve("right", 12) = {3};
Physical Curve("the floor #1, 20 °C", 13) = {1, 2};
Physical Curve("joint", 19) = {7};
Physical Surface("copper", 21) = {1};
Physical Surface("steel", 22) = {2};
