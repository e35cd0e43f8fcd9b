"""The XML of an XDMF file, with its includes and references, and the arrays that it points to."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from orchestrator.readers.formats.hdf5_links import open_linked
from orchestrator.readers.request import Request
from orchestrator.readers.text import parse_number, read_bytes
from orchestrator.readers.variable import NoResultError

Element = Any  # of lxml

_DEEPEST = 32  # includes, references or nested grids in a row
_KINDS = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}
# Writers of 2-D flows add a third component of zeros, as in JOIN($0, $1, 0*$0).
_JOINED = re.compile(r"\s*(?P<zero>0(?:\.0*)?\s*\*\s*)?\$(?P<input>\d+)\s*")
_JOIN = re.compile(r"(?:JOIN)?\s*\(?([^()]*,[^()]*)\)?", re.IGNORECASE)
# XDMF's own manual shows this namespace in brackets, and many writers have copied that.
_XINCLUDE_IN_BRACKETS = re.compile(rb"\[(http://www\.w3\.org/\d+/XInclude)\]")


def setting(element: Element, *names: str, default: str = "") -> str:
    """Return the first of these XML attributes that is set. XDMF 2 often writes just `Type`."""
    return next((str(element.get(name)).strip() for name in names if element.get(name)), default)


def sizes(text: str) -> tuple[int, ...]:
    if not all(word.isdecimal() for word in text.split()):
        raise ValueError(f"it gives the dimensions {text!r:.40}, which are not whole numbers")
    return tuple(map(int, text.split()))


class XdmfFile:
    """Included files and HDF5 files are looked for beside the main file."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._included: dict[str, Element] = {}
        self.root = self._parse(request.path.name)
        if self.root.tag != "Xdmf":
            raise ValueError("it is XML, but not XDMF")

    def children(self, element: Element, tag: str, depth: int = 0) -> Iterator[Element]:
        """Yield the children with this tag, and follow includes and references."""
        for child in element.iterchildren(etree.Element):
            yield from self._resolved(child, tag, depth)

    def child(self, element: Element, tag: str) -> Element:
        if (found := next(self.children(element, tag), None)) is None:
            raise ValueError(f"its {element.tag} {setting(element, 'Name')!r} has no {tag}")
        return found

    def arrays(self, element: Element, depth: int = 0) -> list[NDArray[Any]]:
        """Read all `DataItem`s of an element."""
        check_depth(depth)
        return [self._array(item, depth) for item in self.children(element, "DataItem")]

    def _resolved(self, element: Element, tag: str, depth: int) -> Iterator[Element]:
        check_depth(depth)
        if etree.QName(element).localname == "include":
            href = setting(element, "href")
            root = self._parse(href) if href else element.getroottree().getroot()
            pointer = setting(element, "xpointer")
            targets = _found(root, _xpath(pointer)) if pointer else [root]
        elif element.tag != tag:
            return
        elif reference := setting(element, "Reference"):
            targets = _found(element, (element.text or "") if reference == "XML" else reference)[:1]
        else:
            yield element
            return
        for target in targets:
            yield from self._resolved(target, tag, depth + 1)

    def _parse(self, name: str) -> Element:
        if name not in self._included:
            # Entities may abbreviate a file's name, but may not open other files.
            parser = etree.XMLParser(resolve_entities="internal", no_network=True, huge_tree=True)
            content = read_bytes(self._beside(name).path).lstrip()
            content = _XINCLUDE_IN_BRACKETS.sub(rb"\1", content)
            try:
                self._included[name] = etree.fromstring(content, parser)
            except etree.XMLSyntaxError as error:
                raise ValueError(f"{name} is cut short or not XML: {error.msg}") from None
        return self._included[name]

    def _beside(self, name: str) -> Request:
        path = self._request.path.parent / name
        if not self._request.need(path).is_file():
            raise NoResultError(f"it points to {name}, which the solver did not write")
        return replace(self._request, path=path)

    def _array(self, item: Element, depth: int) -> NDArray[Any]:
        kind = setting(item, "ItemType", "Type", default="Uniform").lower()
        shape = sizes(setting(item, "Dimensions"))
        if kind == "hyperslab":
            values = self._slab(item, depth)
        elif kind == "function" and (terms := _joined_terms(setting(item, "Function"))):
            inputs = self.arrays(item, depth + 1)
            columns = [inputs[int(term["input"])] * (0 if term["zero"] else 1) for term in terms]
            values = np.stack(columns, axis=-1)
        elif kind in ("uniform", *_KINDS):
            values = self._stored(item, shape)
        else:
            raise ValueError(
                f"it has a DataItem of the type {kind}, which is not read. Of the functions, "
                "only JOIN is read"
            )
        if shape and values.size != math.prod(shape):
            raise ValueError(
                f"a DataItem has {values.size:,} numbers, but its Dimensions are {shape}"
            )
        return values.reshape(shape) if shape else values

    def _slab(self, item: Element, depth: int) -> NDArray[Any]:
        check_depth(depth)
        selection, source = self.children(item, "DataItem")
        ranges = self._array(selection, depth + 1).astype(int).reshape(3, -1).T.tolist()
        slices = tuple(slice(start, start + step * count, step) for start, step, count in ranges)
        # A dataset often holds all times, and has grown since its Dimensions were written.
        if _storage(source) == "HDF" and source.find("DataItem") is None:
            with self._dataset(source) as dataset:
                if dataset.ndim == len(slices):
                    self._request.check_size(
                        [count for *_, count in ranges], dataset.dtype.itemsize
                    )
                    return np.asarray(dataset[slices])
        return self._array(source, depth + 1)[slices]

    @contextmanager
    def _dataset(self, item: Element) -> Iterator[Any]:
        name, _, path = (item.text or "").rpartition(":")
        with open_linked(self._beside(name.strip())) as file:
            yield file.dataset(path.strip())

    def _stored(self, item: Element, shape: tuple[int, ...]) -> NDArray[Any]:
        text, storage = (item.text or "").strip(), _storage(item)
        if storage == "HDF":
            with self._dataset(item) as dataset:
                self._request.check_size(dataset.shape, dataset.dtype.itemsize)
                return np.asarray(dataset[...])
        if storage == "BINARY":
            file_path, offset = self._beside(text).path, int(setting(item, "Seek", default="0"))
            dtype = _binary_type(item)
            self._request.check_size(shape, dtype.itemsize, file_path.stat().st_size - offset)
            return np.fromfile(file_path, dtype, math.prod(shape), offset=offset)
        numbers = [parse_number(word) for word in text.split()]
        if storage != "XML" or None in numbers:
            raise ValueError(f"a DataItem in the format {storage} holds {text!r:.40}, not numbers")
        return np.array(numbers, float)


def check_depth(depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError("its includes or references go in a circle")


def _storage(item: Element) -> str:
    return setting(item, "Format", default="XML").upper()


def _joined_terms(function: str) -> list[re.Match[str]]:
    """Return the arguments of a JOIN, or an empty list for any other function."""
    join = _JOIN.fullmatch(function)
    terms = [_JOINED.fullmatch(term) for term in join[1].split(",")] if join else []
    return [term for term in terms if term] if all(terms) else []


def _xpath(pointer: str) -> str:
    """Convert an XPointer. In `element(/1/2)`, each number counts the children of an element."""
    scheme, _, argument = pointer.removesuffix(")").partition("(")
    return re.sub(r"\d+", r"*[\g<0>]", argument) if scheme == "element" else argument or pointer


def _found(element: Element, xpath: str) -> list[Element]:
    try:
        found = element.xpath(xpath.strip())
    except etree.XPathError:
        found = []
    if not (found and isinstance(found, list)):
        raise ValueError(f"it refers to {xpath.strip():.120}, which is not there")
    return found


def _binary_type(item: Element) -> np.dtype[Any]:
    name = setting(item, "NumberType", "DataType", default="Float").lower()
    size = "1" if name.endswith("char") else setting(item, "Precision", default="4")
    order = {"big": ">", "little": "<"}.get(setting(item, "Endian").lower(), "=")
    return np.dtype(f"{order}{_KINDS[name]}{size}")
