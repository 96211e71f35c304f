// The rod (0, 2.5), with the labels of plate.geo.
Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {2.5, 0, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};
Transfinite Curve{1, 2} = 3;
Physical Point("left", 11) = {1};
Physical Point("right", 12) = {3};
Physical Point("joint", 19) = {2};
Physical Curve("copper", 21) = {1};
Physical Curve("steel", 22) = {2};
