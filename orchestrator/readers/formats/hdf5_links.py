"""An HDF5 file together with the files that it points to.

HDF5 would open those files by itself, so that they would not be kept. It also reads zeros from a
virtual dataset whose source is missing.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py

from orchestrator.readers.request import Request
from orchestrator.readers.variable import NoResultError

_DEEPEST = 16  # links in a row, as in HDF5 itself


class LinkedFile:
    def __init__(self, request: Request, stack: ExitStack) -> None:
        self._request, self._stack = request, stack
        self._opened: dict[Path, Any] = {}
        self.root = self._open(request.path)

    def names(self, wanted: list[str]) -> list[str]:
        """The paths of all datasets. Other files are opened only on the way to a `wanted` one."""
        return list(self._names(self.root, "", wanted, ()))

    def get(self, path: str, group: Any = None, depth: int = 0) -> Any:
        """The group or dataset at this path."""
        if depth > _DEEPEST:
            raise ValueError(f"its links to {path} go in a circle")
        found = self.root if group is None else group
        found = found.file if path.startswith("/") else found
        for part in (step for step in path.split("/") if step not in ("", ".")):
            link = found.get(part, getlink=True) if isinstance(found, h5py.Group) else None
            if link is None:
                raise NoResultError(
                    f"it points to {path} in {Path(found.file.filename).name}, which is not there"
                )
            if isinstance(link, h5py.ExternalLink):
                other = self._open(self._beside(found, link.filename))
                found = self.get(link.path, other, depth + 1)
            elif isinstance(link, h5py.SoftLink):
                found = self.get(link.path, found, depth + 1)
            else:
                found = found[part]
        return found

    def dataset(self, path: str, group: Any = None, depth: int = 0) -> Any:
        """Return a dataset, after checking that all the files with its values exist."""
        dataset = self.get(path, group, depth)
        if not isinstance(dataset, h5py.Dataset):
            raise ValueError(f"{path} is a group: name one of its datasets")
        if dataset.is_virtual:
            self._need_sources(dataset, depth)
        elif dataset.external:
            return self._with_raw_files(dataset)
        elif dataset.shape is None or not dataset.id.get_storage_size():
            raise ValueError(f"{path} was declared but never written")
        return dataset

    def _need_sources(self, dataset: Any, depth: int) -> None:
        properties = dataset.id.get_create_plist()
        for index in range(properties.get_virtual_count()):
            name = properties.get_virtual_filename(index)
            path = properties.get_virtual_dsetname(index)
            if "%b" in name:  # stands for any number of numbered files
                pattern = Path(dataset.file.filename).parent / name.replace("%b", "*")
                files = self._request.all_files
                for file in files.matches(files.name_of(pattern)):
                    self._request.need(file)
            elif "%b" not in path:
                source = dataset.file if name == "." else self._open(self._beside(dataset, name))
                self.dataset(path, source, depth + 1)

    def _with_raw_files(self, dataset: Any) -> Any:
        ends = ((self._beside(dataset, name), offset) for name, offset, _ in dataset.external)
        if sum(file.stat().st_size - offset for file, offset in ends) < dataset.nbytes:
            raise ValueError(f"the files that hold {dataset.name} are cut short")
        access, file, name = h5py.h5p.create(h5py.h5p.DATASET_ACCESS), dataset.file, dataset.name
        access.set_efile_prefix(b"${ORIGIN}")  # by default, HDF5 looks in the current folder
        dataset.id.close()
        return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access))

    def _names(
        self, group: Any, prefix: str, wanted: list[str], above: tuple[Any, ...]
    ) -> Iterator[str]:
        for name in group:
            path, link = f"{prefix}{name}", group.get(name, getlink=True)
            is_on_the_way = any(target.startswith(f"{path}/") for target in wanted)
            if not (isinstance(link, h5py.HardLink) or is_on_the_way):
                yield path  # a link, which is followed only if it is read
            elif isinstance(found := self.get(name, group), h5py.Dataset):
                yield path
            elif isinstance(found, h5py.Group) and found not in (*above, group):
                yield from self._names(found, f"{path}/", wanted, (*above, group))

    def _beside(self, holder: Any, name: str) -> Path:
        """Find a file as HDF5 does: by its given path, and then beside the file that names it."""
        files, folder = self._request.all_files, Path(holder.file.filename).parent
        for path in (Path(os.path.normpath(folder / name)), folder / Path(name).name):
            if files.has(path):
                return self._request.need(path) if path.is_relative_to(files.root) else path
        raise NoResultError(f"it points to {name}, which is not there")

    def _open(self, path: Path) -> Any:
        if path not in self._opened:
            try:
                file = h5py.File(path, "r", locking=False)  # locks fail on NFS and Lustre
            except OSError as error:
                which = "it" if path == self._request.path else path.name
                if error.errno:
                    fault = f"cannot be opened: {os.strerror(error.errno)}"
                elif h5py.is_hdf5(path):
                    fault = "is cut short, or was never closed"
                else:
                    fault = "is not an HDF5 file"
                raise ValueError(f"{which} {fault}") from None
            self._opened[path] = self._stack.enter_context(file)
        return self._opened[path]


@contextmanager
def open_linked(request: Request) -> Iterator[LinkedFile]:
    with ExitStack() as stack:
        yield LinkedFile(request, stack)
