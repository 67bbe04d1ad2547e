"""The bytes of a file are read and decoded into lines here."""

import codecs
import re
from pathlib import Path

from femthermal.records import limits
from femthermal.records.faults import Fault

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8"),
)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_bytes(path: Path) -> bytes:
    try:
        if not path.exists():
            raise Fault(f"there is no such file in {path.parent}.")
        if not path.is_file():
            raise Fault("this is a folder or a device, not a file.")
        if path.stat().st_size > limits.MAX_BYTES:
            raise Fault(f"the file is over the limit of {limits.MAX_BYTES // 10**6} MB. Thin it out.")
        return path.read_bytes()
    except OSError as error:
        raise Fault(f"the file cannot be read: {error.strerror}.") from None


def decode_text(content: bytes, encoding: str | None = None) -> str:
    """Decode a file in the given or the evident encoding, with all kinds of line ending made the same."""
    text = _decode(content, encoding).replace("\ufeff", "").rstrip("\x00\x1a")
    # Not splitlines(): editors do not count form feeds and the like, and messages must agree with them.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode_lines(content: bytes, encoding: str | None) -> list[str]:
    """Decode a file into lines, and refuse one that is binary or over the limits."""
    text = decode_text(content, encoding)
    if "\x00" in text or _CONTROL_CHARACTER.search(text, 0, 10_000):
        raise Fault("this is a binary file. Export the table as text or .xlsx, or set `encoding`.")
    if text.count("\n") > limits.MAX_ROWS:
        raise Fault(f"the file is over the limit of {limits.MAX_ROWS:,} rows. Thin it out.")
    lines = text.split("\n")
    longest = max(lines, key=len)
    if len(longest) > limits.MAX_LINE_LENGTH:
        message = f"the line is over the limit of {limits.MAX_LINE_LENGTH:,} characters."
        raise Fault(message, lines.index(longest) + 1)
    return lines


def _decode(content: bytes, encoding: str | None) -> str:
    """Decode by the byte order mark, `encoding` or the signs of UTF-16; or else try UTF-8 and then cp1252."""
    marked = next((name for marks, name in _BYTE_ORDER_MARKS if content.startswith(marks)), None)
    known = marked or encoding or _unmarked_utf16(content[:2000])
    try:
        return content.decode(known or "utf-8")
    except UnicodeError:
        if known:
            raise Fault(f"the file is not valid {known}. Save it again, or correct `encoding`.") from None
    except (LookupError, ValueError):
        raise Fault(f'{encoding!r} is not known. Write it like `encoding = "cp1250"`.') from None
    # Code pages agree on digits and separators, so a wrong guess can only garble a heading.
    return content.decode("cp1252", errors="replace")


def _unmarked_utf16(head: bytes) -> str | None:
    """Recognise UTF-16 without a byte order mark by its zero bytes, and return the codec's name or None."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
