"""Quoting a path so that bash takes it as one word, whatever quotes are already around it."""

import re
import shlex


def quote_within(command: str, path: str) -> str:
    """The command, with each occurrence of `path` escaped for the quotes that it stands in."""
    if (word := shlex.quote(path)) == path:
        return command
    spellings = {'"': re.sub(r'([$`"\\])', r"\\\1", path), "'": path.replace("'", "'\\''")}
    closers: list[str] = []  # what closes each quote or bracket that is open
    pieces, position = [], 0
    while position < len(command):
        inside, piece = closers[-1] if closers else "", command[position]
        if command.startswith(path, position):
            pieces.append(spellings.get(inside, word))
            position += len(path)
            continue
        if inside not in spellings and command.startswith(word, position):
            piece = word  # The filter `quote` has quoted it already.
        elif piece == inside:
            closers.pop()
        elif inside == "'":
            pass
        elif piece == "\\":
            piece = command[position : position + 2]
        elif command.startswith("$(", position):
            piece = "$("
            closers.append(")")
        elif inside != '"' and piece == "#" and not command[position - 1 : position].strip():
            piece = command[position:].partition("\n")[0]
        elif piece == "`" or (inside != '"' and piece in "'\"("):
            closers.append(piece.replace("(", ")"))
        pieces.append(piece)
        position += len(piece)
    return "".join(pieces)
