// The block (0, 2.5) x (0, 1) x (0, 1): the plate of plate.geo, with the same labels, drawn out along z.
Point(1) = {0, 0, 0};  Point(2) = {1, 0, 0};  Point(3) = {2.5, 0, 0};
Line(1) = {1, 2};  Line(2) = {2, 3};
Transfinite Curve{1, 2} = 2;
plate[] = Extrude {0, 1, 0} { Curve{1, 2}; Layers{1}; };
Extrude {0, 0, 1} { Surface{plate[1], plate[5]}; Layers{1}; }
e = 0.01;
Physical Surface("left", 11) = Surface In BoundingBox{-e, -e, -e, e, 2, 2};
Physical Surface("right", 12) = Surface In BoundingBox{2.5 - e, -e, -e, 3, 2, 2};
Physical Surface("the floor #1, 20 °C", 13) = Surface In BoundingBox{-e, -e, -e, 3, e, 2};
Physical Surface("joint", 19) = Surface In BoundingBox{1 - e, -e, -e, 1 + e, 2, 2};
Physical Volume("copper", 21) = {1};
Physical Volume("steel", 22) = {2};
