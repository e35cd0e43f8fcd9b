"""The errors that reach users. Their text is the whole message: no traceback is shown."""


class CollocError(Exception):
    """A fault at run time."""

    exit_code = 1


class InputError(CollocError, ValueError):
    """Bad input. The message names the file, the key and the fix, where there are such."""

    exit_code = 2


def missing_extra(extra: str) -> str:
    return f'Run `pip install "colloc-orchestrator[{extra}]"`'
