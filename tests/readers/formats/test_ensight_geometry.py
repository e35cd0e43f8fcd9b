import numpy as np
import pytest

from orchestrator.readers.formats.vtk.ensight_geometry import is_cut_binary


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("ids", ["assign", "given"])
def test_a_geometry_is_whole_only_where_a_section_ends(tmp_path, order, ids):
    def encoded(*items):
        return b"".join(
            each.encode().ljust(80, b"\0")
            if isinstance(each, str)
            else np.array(each, f"{order}i4").tobytes()
            for each in items
        )

    def counted(keyword, count, *rest):
        return encoded(keyword, count, range(count * (ids == "given")), *rest)

    sections = [
        encoded("C Binary", "one", "two", f"node id {ids}", f"element id {ids}"),
        encoded("extents", range(6)),
        encoded("part", 1, "fluid"),
        counted("coordinates", 5, range(15)),
        counted("point", 2, [1, 2]),
        counted("g_tetra4", 2, range(8)),
        counted("nsided", 2, [3, 4], range(7)),
        counted("nfaced", 1, [5], [3, 3, 3, 3, 4], range(16)),
    ]
    whole, file, accepted = b"".join(sections), tmp_path / "geometry", []
    for length in range(80, len(whole) + 1, 4):
        file.write_bytes(whole[:length])
        accepted += [length] * (not is_cut_binary(file))
    assert accepted == np.cumsum([len(each) for each in sections]).tolist()
