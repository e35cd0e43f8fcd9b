"""Text and numbers as editors, spreadsheets and Fortran save them."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Self

from orchestrator.common.errors import InputError

MAX_TEXT_BYTES = 256 * 2**20
WINDOWS = "cp1252"

# The byte-order marks of UTF-32 come first, because one of them starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fortran writes D for E, and drops the letter before an exponent of three digits.
NUMBER = r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+|[+-]\d{3}(?!\d))?|nan|inf(?:inity)?)"
_NUMBER = re.compile(NUMBER, re.IGNORECASE | re.ASCII)
_EXPONENT = re.compile(r"[dD]|(?<=[\d.])(?=[+-])")


class FileError(InputError):
    """An error in a file. The path is a field, so that a caller can replace it by a shorter one."""

    def __init__(self, path: Path | str, words: str, line: int | None = None) -> None:
        super().__init__(f"{path}, line {line}: {words}" if line else f"{path}: {words}")
        self.path, self.words, self.line = path, words, line

    def __reduce__(self) -> tuple[type[Self], tuple[Path | str, str, int | None]]:
        return type(self), (self.path, self.words, self.line)

    def with_path(self, path: Path | str) -> Self:
        return type(self)(path, self.words, self.line)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) > limit:
            raise FileError(
                path, f"it has {size:,} bytes, past the limit of {limit:,} for its kind"
            )
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, str(error.strerror)) from None


def encoding_of(content: bytes) -> str:
    """Detect UTF-16 and UTF-32 by a byte-order mark or zero bytes. Try UTF-8, then cp1252."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for encoding, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    try:
        content.decode()
    except UnicodeDecodeError:
        return WINDOWS
    return "utf-8"


def decode(content: bytes, keep_bytes: bool = False) -> str:
    """Return text without a byte-order mark, and with Unix line ends.

    With `keep_bytes`, no code page is assumed: `encode(errors="surrogateescape")` undoes this.
    """
    encoding = encoding_of(content)
    content = content.removeprefix(codecs.BOM_UTF8)
    if keep_bytes and encoding == WINDOWS:
        text = content.decode(errors="surrogateescape")
    else:
        text = content.decode(encoding, errors="replace")
    return re.sub(r"\r\r\n|\r\n?", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES, keep_bytes: bool = False) -> str:
    text = decode(read_bytes(path, limit), keep_bytes)
    if "\0" in text:
        raise FileError(path, "it is not text, since it holds zero bytes")
    return text


def parse_number(text: str) -> float | None:
    """Parse `1e-3`, or Fortran's `1.0D-3` and `0.1-100`. Return None for anything else."""
    text = text.strip().replace("−", "-")
    return float(_EXPONENT.sub("e", text)) if _NUMBER.fullmatch(text) else None


def odd_character(text: str) -> str | None:
    """Name the first invisible character or unusual space in the text, if it has one."""
    odd = (
        character
        for character in text
        if character != " " and unicodedata.category(character) in ("Zs", "Cf")
    )
    if (found := next(odd, None)) is None:
        return None
    return f"a {unicodedata.name(found, 'hidden character').lower()} (U+{ord(found):04X})"
