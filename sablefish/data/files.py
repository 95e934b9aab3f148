"""A file's bytes, and the text that they encode."""

import codecs
import gzip
import zlib
from pathlib import Path

from sablefish.data.findings import Findings
from sablefish.errors import InputError

LARGEST_BYTES = 50_000_000
MOST_ROWS = 2_000_000
HEADER_WITHIN = 100
# UTF-32 comes first, as one of its marks starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def too_large(source: str) -> InputError:
    return InputError(
        f"{source}: a table may hold {LARGEST_BYTES // 1_000_000} MB and {MOST_ROWS:,} rows at most. "
        "Remove what the model does not use."
    )


def read_bytes(path: Path, source: str) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            content = (gzip.GzipFile(fileobj=file) if is_packed else file).read(LARGEST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{source}: this compressed file is damaged. Compress or copy it again.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{source}: cannot read this file ({cause}). Check the path.") from None
    if len(content) > LARGEST_BYTES:
        raise too_large(source)
    return content


def decode(content: bytes, encoding: str | None, findings: Findings) -> str:
    """The text, with plain line ends. A byte-order mark outranks `encoding`, as it cannot be mistaken."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeError):
            raise InputError(
                f"{findings.source}: '{encoding}' is not an encoding. Write one such as \"cp1252\"."
            ) from None
        if encoding:
            raise InputError(
                f"{findings.source}: this is not {encoding} text. Save the file as UTF-8, or correct "
                "its encoding under [data]."
            ) from None
        # A wrong guess cannot pass unseen: it changes only names, and those must match the spec's.
        text = content.decode("cp1252", errors="replace")
        findings.note(f"read as Windows-1252, as it is not UTF-8. {_OTHER_ENCODING}")
    if "\0" in text:
        raise InputError(f"{findings.source}: this is not a text file. Save the table as CSV or .xlsx.")
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


_OTHER_ENCODING = (
    'If names come out wrong, give its encoding under [data]: { file = "...", encoding = "cp1250" }.'
)


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters leave every other byte of UTF-16 zero."""
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
