"""The one place where a user's file is opened and its bytes become text."""

import codecs
import os
import re
import stat

from jaxdd.errors import InputError

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "latin-1", "cp850", "mac-roman", "cp932", "gbk")
_UNIT_SIGNS = re.compile("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}][AVms]\\b|m²|°C")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MARKED_LINE = re.compile(f"^.*{_CONTROL.pattern}.*", re.M)


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int) -> bytes:
    """The content of a file. One that cannot be read, or is larger than `max_bytes`, is an InputError."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    try:
        if stat.S_ISDIR(os.stat(path).st_mode):
            raise InputError(f"{path} is a directory, not a file")
        with open(path, "rb") as file:
            content = file.read(max_bytes + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(content) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:.3g} MB")
    return content


def read_text(path: str | os.PathLike[str], *, max_bytes: int) -> str:
    """The text of a file in any usual encoding, without byte-order marks and with "\\n" ending each line."""
    return decode(read_bytes(path, max_bytes=max_bytes), path)


def decode(content: bytes, path: str | os.PathLike[str], *, may_hold_marks: bool = False) -> str:
    """What `read_text` makes of the `content` of the file at `path`.

    Instruments put binary marks before and among their lines. If the text `may_hold_marks`, they become
    unreadable characters, so that a number which they damage is never read.
    """
    if encoding := _wide_encoding(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            raise InputError(f"{path} is not a text file, or is damaged {encoding.upper()}") from None
    else:
        text = _decode_narrow(content.removeprefix(codecs.BOM_UTF8))
    # Some programs pad the end with NUL or Ctrl-Z, and joined files carry marks in the middle.
    text = text.rstrip("\x00\x1a").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not _CONTROL.search(text):
        return text
    text = text.lstrip("\x00")
    marked = sum(len(line.replace("\x00", "")) for line in _MARKED_LINE.findall(text))
    if not may_hold_marks or marked > len(text.replace("\x00", "")) / 3:
        raise InputError(f"{path} is not a text file")
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def is_unicode(content: bytes) -> bool:
    """Whether the encoding is certain. If not, `decode` has guessed the letters beyond ASCII."""
    return bool(_wide_encoding(content)) or not _STRAY_BYTE.search(content.decode("utf-8", "surrogateescape"))


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 by its mark; without one, UTF-16 shows as a zero in every other byte."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    start = content[:4096].rstrip(b"\x00")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_narrow(content: bytes) -> str:
    """UTF-8 if it mostly is, else the code page under which most units make sense; Western on a tie."""
    text = content.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if 2 * strays < len(text) - len(text.encode("ascii", "ignore")) or not strays:
        return _STRAY_BYTE.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    readings = []
    for code_page in _CODE_PAGES:
        try:
            readings.append(content.decode(code_page))
        except UnicodeDecodeError:
            continue
    return max(readings, key=lambda text: len(_UNIT_SIGNS.findall(text)))
