"""A file's bytes, and the text that they encode."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path

from sablefish.data.findings import Findings
from sablefish.errors import InputError, nearest
from sablefish.limits import TABLE_BYTES
from sablefish.spec.text import GUESSED, decode, marked_encoding

HEADER_WITHIN = 100
SHRINK = "Remove what the model does not use."


def read_bytes(path: Path, source: str) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=file) if is_packed else file).read(TABLE_BYTES.most + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{source}: this compressed file is damaged. Compress or copy it again.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        # In TOML's double quotes, the backslash of data\trawl.csv makes a tab.
        fix = _check_the_path(path) if source.isprintable() else "In a path, write / in place of \\."
        shown = source if source.isprintable() else repr(source)
        raise InputError(f"{shown}: cannot read this file ({cause}). {fix}") from None
    if len(content) > TABLE_BYTES.most:
        raise InputError(f"{source}: {TABLE_BYTES.excess()} {SHRINK}")
    return content


def _check_the_path(path: Path) -> str:
    """A spec from Windows or macOS may spell a file's name in another case."""
    with suppress(OSError, ValueError):
        if not path.exists() and (near := nearest(path.name, (one.name for one in path.parent.iterdir()))):
            return f"Check the path. Did you mean '{near}'?"
    return "Check the path."


def read_text(content: bytes, encoding: str | None, is_listed: bool, findings: Findings) -> str:
    """Only a file that a spec lists can be given an encoding."""
    text, is_guessed = decode(content, findings.source, encoding)
    if "\0" in text:
        raise InputError(f"{findings.source}: this is not a text file. Save the table as CSV or .xlsx.")
    if is_guessed:
        fix = 'give its encoding under [data]: { file = "...", encoding = "cp1250" }'
        findings.note(f"{GUESSED} If names come out wrong, {fix if is_listed else 'save it as UTF-8'}.")
    if encoding and (marked := marked_encoding(content)):
        findings.note(f"read as {marked}, as its byte-order mark says, whatever its encoding under [data].")
    return text
