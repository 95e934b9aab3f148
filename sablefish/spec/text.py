"""The text that a file's bytes encode, whichever editor or spreadsheet saved it."""

import codecs

from sablefish.errors import InputError

# UTF-32 comes first, as one of its marks starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
GUESSED = "read as Windows-1252, as it is not UTF-8."


def marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)


def decode(content: bytes, source: object, encoding: str | None = None) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its code page was guessed.

    A byte-order mark outranks `encoding`, as it cannot be mistaken.
    """
    marked, is_guessed = marked_encoding(content) or _unmarked_utf16(content), False
    chosen = marked_encoding(content) or encoding or marked
    try:
        text = content.decode(chosen or "utf-8")
    except UnicodeError:
        if chosen:
            other = ", or correct its encoding under [data]" if chosen == encoding else ""
            raise InputError(f"{source}: this is not {chosen} text. Save the file as UTF-8{other}.") from None
        # A wrong guess cannot pass unseen: it changes only names, and those must match from file to file.
        text, is_guessed = content.decode("cp1252", errors="replace"), True
    except (LookupError, ValueError):
        raise InputError(f"{source}: '{chosen}' is not an encoding. Write one such as \"cp1252\".") from None
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), is_guessed


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and Latin letters leave every other byte of UTF-16 zero."""
    start = content[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return None
