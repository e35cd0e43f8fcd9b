"""XDMF files from meshio, and in the layouts of DOLFINx, DOLFIN and hand-written exporters."""

import h5py
import meshio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

from tests.readers import meshes
from tests.readers.datasets import mesh_of, sizes
from tests.readers.grids import (
    BRICKS,
    POINTS,
    POSITION,
    assert_field,
    assert_in_time,
    centres,
    pressure,
    velocity,
)
from tests.readers.kept import assert_same, read_twice
from tests.reading import OutputError, read

MESH = """<Topology TopologyType="Hexahedron" NumberOfElements="24" NodesPerElement="8">
  <DataItem Dimensions="24 8" NumberType="Int" Format="HDF">u.h5:/cells</DataItem></Topology>
<Geometry GeometryType="XYZ"><DataItem Dimensions="60 3" Format="HDF">u.h5:/points</DataItem>
</Geometry>"""
SHARED_MESH = (
    "<xi:include xpointer=\"xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]"
    '/*[self::Topology or self::Geometry])" />'
)


def item(values, **settings):
    values = np.asarray(values)
    settings = {"Dimensions": " ".join(map(str, values.shape)), "Precision": 8, **settings}
    written = " ".join(f'{key}="{value}"' for key, value in settings.items())
    return f"<DataItem {written}>{' '.join(map(repr, values.ravel().tolist()))}</DataItem>"


def attribute(name, content, center="Node", kind="Scalar"):
    return (
        f'<Attribute Name="{name}" AttributeType="{kind}" Center="{center}">{content}</Attribute>'
    )


def write(folder, grids, **datasets):
    with h5py.File(folder / "u.h5", "w") as file:
        file.update(points=POINTS, cells=BRICKS, **datasets)
    (folder / "u.xdmf").write_text(
        '<?xml version="1.0"?>\n<!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" [<!ENTITY data "u.h5">]>\n'
        '<Xdmf Version="2.0" xmlns:xi="http://www.w3.org/2001/XInclude">'
        f"<Domain>{grids}</Domain></Xdmf>"
    )


def field(folder, variable, **keys):
    return read_twice(folder, {"file": "u.xdmf", "variable": variable, **keys})


@pytest.mark.parametrize("storage", ["HDF", "XML", "Binary"])
def test_a_file_from_meshio_has_its_values_at_their_places(tmp_path, monkeypatch, storage):
    monkeypatch.chdir(tmp_path)
    in_cells = pressure(centres(POSITION)).ravel("F")
    mesh = meshio.Mesh(
        POINTS, [("hexahedron", BRICKS)], {"U": velocity(POINTS.T).T}, {"p": [in_cells]}
    )
    meshio.xdmf.write("u.xdmf", mesh, data_format=storage)
    assert_field(field(tmp_path, "U"), velocity, (3, 60))
    assert_field(field(tmp_path, "p"), pressure, (24,))


def test_mixed_cells_from_meshio_have_their_areas(tmp_path):
    points = np.array([[0.0, 0], [2, 0], [2, 1], [0, 1], [1, 4]])
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[3, 2, 4]])]
    meshio.Mesh(points, cells, cell_data={"p": [[7.0], [8.0]]}).write(tmp_path / "u.xdmf")
    found = field(tmp_path, "p")
    assert (found.values.tolist(), sizes(mesh_of(found), "Area").tolist()) == ([7, 8], [2, 3])


def test_a_time_series_from_meshio_gives_any_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with meshio.xdmf.TimeSeriesWriter("u.xdmf") as writer:
        writer.write_points_cells(POINTS, [("hexahedron", BRICKS)])
        for time in (0.5, 1.5, 4):
            writer.write_data(time, point_data={"p": pressure(POINTS.T, time)})
    assert_field(field(tmp_path, "p"), pressure, (60,), 4)
    assert_in_time(field(tmp_path, "p", times="all"), pressure, [0.5, 1.5, 4])


def test_each_function_of_fenics_has_its_own_times_on_the_shared_mesh(tmp_path):
    def function(name, values, times):
        steps = (
            f'<Grid Name="{name}" GridType="Uniform">{SHARED_MESH}<Time Value="{time}" />'
            f"{attribute(name, item(values(POINTS.T, time).T.reshape(60, -1)))}</Grid>"
            for time in times
        )
        head = f'<Grid Name="{name}" GridType="Collection" CollectionType="Temporal">'
        return f"{head}{''.join(steps)}</Grid>"

    mesh = f'<Grid Name="mesh" GridType="Uniform">{MESH}</Grid>'
    write(tmp_path, mesh + function("u", velocity, [1, 2, 3]) + function("p", pressure, [1, 2]))
    assert_field(last := field(tmp_path, "u"), velocity, (3, 60), 3)
    assert last.warnings == ()
    assert_in_time(field(tmp_path, "p", times="all"), pressure, [1, 2])
    assert "`times = 2` confirms" in field(tmp_path, "p").warnings[0]
    assert field(tmp_path, "p", times=2).warnings == ()


STRUCTURED = {
    "3DCoRectMesh": ("ORIGIN_DXDYDZ", item([3.0, 2, 1]) + item([2, 1, 0.5])),
    "3DRectMesh": ("VXVYVZ", item([0.0, 1, 3, 4, 8]) + item([1.0, 2, 4, 5]) + item([0, 0.5, 2])),
    "3DSMesh": ("X_Y_Z", "".join(item(axis.T) for axis in POSITION)),
}


@pytest.mark.parametrize("kind", STRUCTURED)
@pytest.mark.parametrize("variable", ["p", "U"])
def test_a_structured_grid_is_as_vtk_reads_it(tmp_path, kind, variable):
    numbers = np.arange(180.0).reshape(3, 4, 5, 3)
    write(
        tmp_path,
        f'<Grid><Topology TopologyType="{kind}" Dimensions="3 4 5"/>'
        '<Geometry GeometryType="{}">{}</Geometry>'.format(*STRUCTURED[kind])
        + attribute("p", item(numbers[1:, 1:, 1:, 0]), "Cell")
        + attribute("U", item(numbers), kind="Vector")
        + "</Grid>",
    )
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "u.xdmf"))
    reader.Update()
    dataset = reader.GetOutputDataObject(0)
    extension = {"3DCoRectMesh": "vti", "3DRectMesh": "vtr", "3DSMesh": "vts"}[kind]
    name = meshes.write(tmp_path / f"theirs.{extension}", dataset)
    assert_same(field(tmp_path, variable), read(tmp_path, {"file": name, "variable": variable}))


def test_slabs_joins_references_and_listed_times_are_followed(tmp_path):
    def slab(step, component):
        selection = item([[step, component, 0], [1, 1, 1], [1, 1, 60]], NumberType="Int")
        whole = '<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="all"]</DataItem>'
        return f'<DataItem ItemType="HyperSlab" Dimensions="60">{selection}{whole}</DataItem>'

    def grid(step):
        slabs = "".join(slab(step, component) for component in (2, 0, 1))
        joined = f'<DataItem ItemType="Function" Function="JOIN($1, $2, $0)">{slabs}</DataItem>'
        return f"<Grid>{MESH}{attribute('U', joined, kind='Vector')}</Grid>"

    write(
        tmp_path,
        '<DataItem Name="all" Dimensions="2 3 60" Format="HDF">&data;:/U</DataItem>'
        f'<Grid GridType="Collection" CollectionType="Temporal"><Time TimeType="List">'
        f"{item([0.5, 2])}</Time>{grid(0)}{grid(1)}</Grid>",
        U=[velocity(POINTS.T, time) for time in (0.5, 2)],
    )
    assert_in_time(field(tmp_path, "U", times="all"), velocity, [0.5, 2])


def test_a_slab_is_read_alone_from_a_dataset_that_has_grown(tmp_path):
    def grid(step):
        selection = item([[step, 0], [1, 1], [1, 60]], NumberType="UInt")
        so_far = f'<DataItem Format="HDF" Dimensions="{step + 1} 60">u.h5:/p</DataItem>'
        slab = f'<DataItem ItemType="HyperSlab" Dimensions="60">{selection}{so_far}</DataItem>'
        return f'<Grid>{MESH}<Time Value="{step}"/>{attribute("p", slab)}</Grid>'

    steps = f'<Grid CollectionType="Temporal">{grid(0)}{grid(1)}</Grid>'
    write(tmp_path, steps, p=[pressure(POINTS.T, time) for time in range(50)])
    assert_in_time(field(tmp_path, "p", times="all", max_size="5kB"), pressure, [0, 1])


def test_a_join_may_add_zeros_and_an_include_may_count_elements(tmp_path):
    u, v, _ = velocity(POINTS.T)
    function = 'ItemType="Function" Function="JOIN($0, $1, 0*$0)" Dimensions="60 3"'
    joined = attribute("U", f"<DataItem {function}>{item(u)}{item(v)}</DataItem>", kind="Vector")
    shared = "".join(f'<xi:include xpointer="element(/1/1/1/{n})"/>' for n in (1, 2))
    write(tmp_path, f"<Grid>{MESH}</Grid><Grid>{shared}{joined}</Grid>")
    namespace, file = "http://www.w3.org/2001/XInclude", tmp_path / "u.xdmf"
    file.write_text(file.read_text().replace(namespace, f"[{namespace}]"))
    assert_array_equal(field(tmp_path, "U").values, [u, v, np.zeros(60)])


def test_blocks_tensors_and_global_values_are_read_by_name(tmp_path):
    tensor = attribute("R", item([[11, 12, 13, 22, 23, 33]] * 24), "Cell", "Tensor6")
    blocks = "".join(
        f'<Grid Name="{name}">{MESH}{tensor}{attribute("drag", item([4.5]), "Grid")}</Grid>'
        for name in ("rotor", "stator")
    )
    write(tmp_path, f'<Grid GridType="Collection" CollectionType="Spatial">{blocks}</Grid>')
    assert_array_equal(field(tmp_path, "R", part="rotor").values.T, [[11, 22, 33, 12, 23, 13]] * 24)
    assert_allclose(field(tmp_path, "R_XZ").values, [13] * 48)
    assert field(tmp_path, "drag").values == 4.5


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (attribute("p", '<DataItem Format="HDF">lost.h5:/p</DataItem>'), "points to lost.h5"),
        (attribute("p", '<DataItem Format="HDF">u.h5:/p</DataItem>'), "/p in u.h5, which is not"),
        (attribute("p", item(np.ones(59))), r"shape \(59,\), for 60 points"),
        (attribute("p", item(np.ones(60), Dimensions="61")), "60 numbers, but its Dimensions"),
        (attribute("p", item(np.ones(60)), "Face"), "Center=Face"),
        (attribute("p", '<DataItem ItemType="Function" Function="$0 * 2"/>'), "only JOIN"),
        (attribute("p", '<DataItem Reference="//Attribute/DataItem"/>'), "go in a circle"),
        ('<Attribute Name="p" ItemType="FiniteElementFunction" Center="Other"/>', "checkpoint"),
        ("<Attribute", "cut short or not XML"),
    ],
)
def test_a_faulty_file_is_refused_by_its_cause(tmp_path, content, words):
    write(tmp_path, f"<Grid>{MESH}{content}</Grid>")
    with pytest.raises(OutputError, match=words):
        read(tmp_path, {"file": "u.xdmf", "variable": "p"})
