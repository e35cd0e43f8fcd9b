"""The syntax of OpenFOAM's files: dictionaries and lists, as text or binary, plain or collated."""

import contextlib
import re
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orchestrator.readers.mesh.unstructured import Rows

# An entry is a dictionary, or a list that holds words, arrays and further lists.
Dictionary = dict[str, Any]

WIDTHS = {"label": 1, "scalar": 1, "vector": 3, "sphericalTensor": 1, "symmTensor": 6, "tensor": 9}
_COMMENT = rb"//[^\n]*|/\*.*?\*/"
_TOKEN = re.compile(
    rb"(?:\s+|" + _COMMENT + rb')*+("(?:[^"\\]|\\.)*+"|#\{.*?#\}|[(){};\[\]]|[^\s(){};\[\]"]+)?',
    re.DOTALL,
)
_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?(?:\s+|" + _COMMENT + rb")*+FoamFile\b", re.DOTALL)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_END_OF_LISTS = re.compile(rb"\)(?:\s|//[^\n]*)*+\)")
# A binary list ends in a bracket. Text, the end of the file or the next list follows it.
_BINARY_END = re.compile(rb"\)(?:[\s!-'*-~]{12}|[\s!-'*-~]*\Z|\s*\d+\s*\()")
_NO_BRACKETS = bytes.maketrans(b"()", b"  ")
_GZIP = 16 + zlib.MAX_WBITS
_DEEPEST = 50
_CUT_SHORT = "it is cut short"


def is_openfoam(head: bytes) -> bool:
    """True if these first bytes of a file, which may be compressed, have a FoamFile header."""
    with contextlib.suppress(zlib.error):
        head = zlib.decompressobj(_GZIP).decompress(head, len(head) + 2**12)
    return bool(_HEADER.match(head))


class Stream:
    """One file, read from front to back. It begins after its header."""

    def __init__(self, content: bytes, header: Dictionary | None = None) -> None:
        """`header` is used if the content has none, as in most blocks of a collated file."""
        self._content, self._position = content, 0
        if start := _HEADER.match(content):
            self._position = start.end()
            self._expect("{")
            header = self.dictionary(depth=1)
        elif header is None:
            raise ValueError("it is not an OpenFOAM file: it has no FoamFile header")
        self.header: Dictionary = header

    @property
    def kind(self) -> str:
        """The file's class, like `volScalarField`."""
        return word(self.header, "class")

    def blocks(self) -> Iterator["Stream"]:
        """Yield each processor's part of a collated file. Any other file is a single block."""
        if self.kind != "decomposedBlockData":
            yield self
            return
        header = {key: self.header.get(f"data.{key}", entry) for key, entry in self.header.items()}
        while size := self._token():
            self._expect("(")
            block = Stream(self._bytes(_count(size)), header)
            header = block.header
            self._expect(")")
            yield block

    def dictionary(self, depth: int = 0) -> Dictionary:
        """Read entries up to the closing brace, or at depth 0 to the end of the file."""
        entries: Dictionary = {}
        while (key := self._token()) != ("}" if depth else ""):
            if not key or depth > _DEEPEST:
                raise ValueError(_CUT_SHORT)
            if key.startswith("#"):  # a directive, which solvers expand before they write a field
                end = self._content.find(b"\n", self._position)
                self._position = len(self._content) if end < 0 else end
            elif self._take("{"):
                entries[key] = self.dictionary(depth + 1)
            elif key != ";":
                entries[key] = self._items(";", depth)
        return entries

    def named_dictionaries(self) -> Dictionary:
        """A list like that of a mesh's patches or zones."""
        if not self._take("("):
            if not _count(self._token()):
                return {}
            self._expect("(")
        entries = {}
        while (name := self._token()) != ")":
            self._expect("{")
            entries[name] = self.dictionary(depth=1)
        return entries

    def array(self, element: str) -> NDArray[Any]:
        """A list of labels, scalars, vectors or tensors, with a row for each."""
        count, width = _count(self._token()), WIDTHS[element]
        dtype = np.dtype(np.int64 if element == "label" else np.float64)
        shape = (count, width) if width > 1 else (count,)
        if self._take("{"):
            return np.broadcast_to(numbers(self._items("}")).astype(dtype), shape)
        if not count:
            if self._take("("):
                self._expect(")")
            return np.empty(shape, dtype)
        self._expect("(")
        if word(self.header, "format") == "binary":
            stored = self._binary_type(element, count * width)
            values = np.frombuffer(self._bytes(count * width * stored.itemsize), stored)
            self._expect(")")
            return values.astype(stored.newbyteorder("="), copy=False).reshape(shape)
        values = _parse(self._list_text(is_nested=width > 1 or element == "sphericalTensor"), dtype)
        if len(values) != count * width:
            raise ValueError(f"a list declares {count * width:,} numbers but has {len(values):,}")
        return values.reshape(shape)

    def faces(self) -> Rows:
        if self.kind == "faceCompactList":
            offsets = self.array("label").astype(np.int64)
            return Rows(self.array("label"), offsets if len(offsets) else np.zeros(1, np.int64))
        count = _count(self._token())
        if not count:
            return Rows(np.zeros(0, np.int64), np.zeros(1, np.int64))
        self._expect("(")
        # Each face is like `4(0 1 5 4)`. With -1 for its bracket, its size can be told apart.
        found = _parse(self._list_text(is_nested=True).replace(b"(", b" -1 "), np.dtype(np.int64))
        brackets = np.flatnonzero(found < 0)
        is_corner = found >= 0
        is_corner[brackets - 1] = False
        faces = Rows.of_sizes(found[is_corner], found[brackets - 1])
        if len(faces) != count or faces.offsets[-1] != len(faces.values):
            raise ValueError(f"it declares {count:,} faces, which its list does not hold")
        return faces

    def _items(self, end: str, depth: int = 0) -> list[Any]:
        items: list[Any] = []
        while (token := self._token()) != end:
            if not token or depth > _DEEPEST:
                raise ValueError(_CUT_SHORT)
            if token.startswith("List<") and token[5:-1] in WIDTHS:
                items.append(self.array(token[5:-1]))
            else:
                items.append(
                    self._items(_CLOSING[token], depth + 1) if token in _CLOSING else token
                )
        return items

    def _list_text(self, is_nested: bool) -> bytes:
        start = self._position
        if is_nested:
            match = _END_OF_LISTS.search(self._content, start)
            end = match.end() if match else 0
        else:
            end = self._content.find(b")", start) + 1
        if not end:
            raise ValueError(_CUT_SHORT)
        self._position, text = end, self._content[start:end]
        return re.sub(_COMMENT, b" ", text, flags=re.DOTALL) if b"/" in text else text

    def _binary_type(self, element: str, count: int) -> np.dtype[Any]:
        """Return the type of the `count` numbers that begin at the current position.

        The versions from openfoam.org write no `arch` entry. Then the size of a number follows
        from where the list ends.
        """
        arch = word(self.header, "arch")
        kind, name, size = ("i", "label", 4) if element == "label" else ("f", "scalar", 8)
        if stated := re.search(rf"{name}=(32|64)\b", arch):
            size = int(stated[1]) // 8
        else:
            # The smaller size comes first. The larger could reach the end of a later list.
            ends = ((own, self._position + count * own) for own in (4, 8))
            size = next((own for own, end in ends if _BINARY_END.match(self._content, end)), size)
        return np.dtype(f"{'>' if 'MSB' in arch else '<'}{kind}{size}")

    def _bytes(self, size: int) -> bytes:
        start, self._position = self._position, self._position + size
        if self._position > len(self._content):
            raise ValueError(_CUT_SHORT)
        return self._content[start : self._position]

    def _token(self) -> str:
        """Return the next token, or an empty string at the end of the file."""
        match = _TOKEN.match(self._content, self._position)
        assert match
        self._position = match.end()
        return (match[1] or b"").decode(errors="replace")

    def _take(self, wanted: str) -> bool:
        before = self._position
        if self._token() == wanted:
            return True
        self._position = before
        return False

    def _expect(self, wanted: str) -> None:
        if (token := self._token()) != wanted:
            raise ValueError(
                f"it has {token!r:.40} in place of {wanted!r}" if token else _CUT_SHORT
            )


def word(dictionary: Dictionary, key: str) -> str:
    """The entry's first word, if it has one."""
    entry = dictionary.get(key)
    first = entry[0] if isinstance(entry, list) and entry else ""
    return first.strip('"') if isinstance(first, str) else ""


def numbers(items: list[Any]) -> NDArray[np.float64]:
    """The value of `1.5` or of `(1 0 0)`."""
    with contextlib.suppress(ValueError, TypeError):
        (value,) = items
        return np.array(value, float)
    raise ValueError(f"{' '.join(map(str, items))!r:.80} is not a number or a vector")


def _count(token: str) -> int:
    if not token.isdecimal():
        raise ValueError(
            f"it has {token!r:.40} in place of a list's length" if token else _CUT_SHORT
        )
    return int(token)


def _parse(text: bytes, dtype: np.dtype[Any]) -> NDArray[Any]:
    text = text.translate(_NO_BRACKETS)
    if text.isspace():  # NumPy would read this as one number
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # NumPy's complaint before 2.3
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            raise ValueError("a list holds something that is not a number") from None
