"""Opens the files of write_samples.c with meshio, VTK, SciPy and Pillow: open_samples.py FOLDER.

They show u = x + 2 y + 3 z and v = u^2 / 3 on the unit interval, square and cube.
"""
import csv
import itertools
import sys
import traceback
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import meshio
import numpy as np
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageSequence
from scipy.spatial import cKDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

V = "<μ> & \"v\", it's"
CELLS = {1: ["vertex", "line", "triangle", "tetra"], 2: ["vertex", "line3", "triangle6", "tetra10"]}
VIRIDIS = {0.0: (68, 1, 84), 0.25: (59, 82, 139), 0.5: (33, 145, 140), 0.75: (94, 201, 98), 1.0: (253, 231, 37)}
LOW, HIGH = -2, 8  # the pictures' range


def check_fields(points: Any, u: Any, v: Any) -> None:
    assert_allclose(u, points @ [1, 2, 3], rtol=1e-15)
    assert_array_equal(v, u * u / 3)


def meshio_reads_the_bulk(stem: str, dim: int, degree: int) -> None:
    mesh = meshio.read(stem + ".vtu")
    check_fields(mesh.points, mesh.point_data["u"], mesh.point_data[V])
    corners = mesh.points[mesh.cells_dict[CELLS[degree][dim]][:, :dim + 1], :dim]
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / [1, 1, 2, 6][dim]
    assert volumes.min() > 0
    assert_allclose(volumes.sum(), 1, rtol=1e-14)


def meshio_reads_the_surface(stem: str, dim: int, degree: int) -> None:
    mesh = meshio.read(stem + "_surface.vtu")
    check_fields(mesh.points, mesh.point_data["u"], mesh.point_data[V])
    facets, labels = mesh.cells_dict[CELLS[degree][dim - 1]], mesh.cell_data["label"][0]
    assert set(labels) == set(range(1, 2 * dim + 1)) and set(facets.flat) == set(range(len(mesh.points)))
    for facet, label in zip(facets, labels, strict=True):
        axis, side = divmod(label - 1, 2)
        assert_array_equal(mesh.points[facet, axis], side)


def vtk_finds_each_node_in_its_place(stem: str, dim: int, degree: int) -> None:
    for ending, cell_dim in (".vtu", dim), ("_surface.vtu", dim - 1):
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(stem + ending)
        reader.Update()
        grid = reader.GetOutput()
        points, data = vtk_to_numpy(grid.GetPoints().GetData()), grid.GetPointData()
        check_fields(points, vtk_to_numpy(data.GetScalars()), vtk_to_numpy(data.GetArray(V)))
        assert grid.GetNumberOfCells() > 0
        for cell in map(grid.GetCell, range(grid.GetNumberOfCells())):
            nodes = points[[cell.GetPointId(k) for k in range(cell.GetNumberOfPoints())]]
            places = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :cell_dim]
            assert cell.GetCellDimension() == cell_dim
            assert_allclose(nodes, nodes[0] + places @ (nodes[1:cell_dim + 1] - nodes[0]), atol=1e-15)


def series_lists_its_frames(stem: str, dim: int, degree: int) -> None:
    frames = ElementTree.parse(stem + " <&>.pvd").findall("Collection/DataSet")
    assert [float(frame.attrib["timestep"]) for frame in frames] == [0, 1 / 3, 2 / 3]
    assert len({frame.attrib["file"] for frame in frames}) == 3
    for frame in frames:
        assert Path(stem).with_name(frame.attrib["file"]).read_bytes() == Path(stem + ".vtu").read_bytes()


def scipy_integrates_the_csv_with_the_matrix(stem: str, dim: int, degree: int) -> None:
    with open(stem + ".csv", encoding="utf-8", newline="") as file:
        names, *rows = csv.reader(file, strict=True)
    table, mass = np.array(rows, float), scipy.io.mmread(stem + ".mtx")
    assert names == ["x", "y", "z", "u", V]
    check_fields(table[:, :3], table[:, 3], table[:, 4])
    assert_array_equal(table[:, :3], meshio.read(stem + ".vtu").points)
    slopes = np.array([1, 2, 3][:dim])
    assert_allclose(table[:, 3] @ mass @ table[:, 3], slopes.sum() ** 2 / 4 + slopes @ slopes / 12, rtol=1e-13)


def longest_run(marked: Any) -> slice:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    return slice(*max(edges, key=lambda run: int(run[1] - run[0])))


def pillow_shows_the_values(stem: str, dim: int, degree: int) -> None:
    """Reads values back from their colours, by the picture's own colour bar."""
    pixels = np.asarray(Image.open(stem + ".png")).astype(float)
    assert pixels.shape == (400, 640, 3)
    coloured = np.ptp(pixels, axis=2) > 25
    bar_x = np.flatnonzero(coloured.any(axis=0))[-1] - 4
    bar = pixels[longest_run(coloured[:, bar_x]), bar_x][::-1]
    for place, colour in VIRIDIS.items():
        assert_allclose(bar[round(place * (len(bar) - 1))], colour, atol=4)

    def value(colour: Any) -> float:
        """Goes by the hue alone, since the curve blends with its dark rim."""
        return float(LOW + (HIGH - LOW) * (np.argmax(bar @ colour / np.linalg.norm(bar, axis=1)) + 0.5) / len(bar))

    columns = longest_run(coloured.any(axis=0))
    rows = longest_run(coloured[:, columns].any(axis=1))
    if dim == 1:  # the curve has the colours and the heights of the bar
        for x in 0.25, 0.5, 0.75:
            column = round(columns.start + x * (columns.stop - columns.start))
            row = int(np.argmax(np.ptp(pixels[:, column], axis=1)))  # its core, not the rim that blends with the paper
            assert_allclose([value(pixels[row, column]), value(pixels[row, bar_x])], x, atol=0.1)
    elif dim == 2:  # white lines part the field from the band of boundary values
        middle = (rows.start + rows.stop) // 2, (columns.start + columns.stop) // 2
        field = pixels[longest_run(coloured[:, middle[1]]), longest_run(coloured[middle[0], :bar_x])]
        for x, y in itertools.product((0.1, 0.5, 0.9), repeat=2):
            assert_allclose(value(field[int((1 - y) * len(field)), int(x * field.shape[1])]), x + 2 * y, atol=0.1)
        band = pixels[middle[0], columns.start + 2], pixels[rows.start + 2, middle[1]]
        assert_allclose([value(colour) for colour in band], [1, 2.5], atol=0.1)
    else:  # the corner (1, 1, 1) is cut away, so the values in sight run from 1 at (1, 0, 0) to 5.5 at (0.5, 1, 1)
        inner = coloured & np.roll(coloured, 2, 0) & np.roll(coloured, -2, 0)
        inner &= np.roll(inner, 2, 1) & np.roll(inner, -2, 1)
        values = [value(colour) for colour in np.unique(pixels[rows, columns][inner[rows, columns]], axis=0)]
        assert_allclose([min(values), max(values)], [1, 5.5], atol=0.15)
        body = pixels[rows, columns][inner[rows, columns]]
        assert np.mean(cKDTree(bar).query(body, p=np.inf)[0] <= 2) > 0.9  # unshaded: only its edges are off the bar


def pillow_plays_the_movie(stem: str, dim: int, degree: int) -> None:
    """Frame k shows (k + 1) u / 4 in the range of the last, so its top colour is (k + 1) / 4 of that one's."""
    with Image.open(stem + "_movie.png") as movie:
        assert movie.get_format_mimetype() == "image/apng" and movie.info["loop"] == 0
        frames = [(np.array(frame), frame.info["duration"]) for frame in ImageSequence.Iterator(movie)]
    assert [duration for _, duration in frames] == [125] * 4
    last = frames[-1][0]
    assert_array_equal(last, np.asarray(Image.open(stem + "_last_frame.png")))
    coloured = np.ptp(last, axis=2) > 25
    bar_x = np.flatnonzero(coloured.any(axis=0))[-1] - 4
    bar = cKDTree(last[longest_run(coloured[:, bar_x]), bar_x][::-1])
    for k, (pixels, _) in enumerate(frames):
        assert_array_equal(pixels[:, bar_x:], last[:, bar_x:])
        misses, places = bar.query(pixels[:, longest_run(coloured.any(axis=0))].reshape(-1, 3), p=np.inf)
        assert_allclose(places[misses <= 1].max() / bar.n, (k + 1) / 4 * (5.5 / 6 if dim == 3 else 1), atol=0.03)


def main() -> int:
    checks = [meshio_reads_the_bulk, meshio_reads_the_surface, vtk_finds_each_node_in_its_place,
              series_lists_its_frames, scipy_integrates_the_csv_with_the_matrix, pillow_shows_the_values,
              pillow_plays_the_movie]
    cases, failed = list(itertools.product(checks, (1, 2, 3), (1, 2))), 0
    for check, dim, degree in cases:
        try:
            check(f"{sys.argv[1]}/{dim}d_p{degree}", dim, degree)
        except Exception:
            print(f"FAILED {check.__name__}, {dim}D, degree {degree}\n{traceback.format_exc(limit=-3)}")
            failed += 1
    print(f"{len(cases) - failed} passed, {failed} failed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
