"""Reading users' files, however they were saved."""

import codecs
import re
import zipfile
from pathlib import Path

from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import input_limits

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK_BYTES = 1 << 24
# Western words have only an accent or two between plain letters.
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{3}|[\x81-\xff]{4}")
_BEYOND_ASCII = re.compile(rb"([\x80-\xff]+)")


def read_bytes(path: Path, most_bytes: int = input_limits.MAX_FILE_BYTES) -> bytes:
    try:
        input_limits.check_file(path, most_bytes)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def first_bytes(path: Path, count: int) -> bytes:
    try:
        input_limits.check_file(path)
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def read_as_utf8(path: Path, encoding: str | None) -> bytearray:
    """A table's text, a block at a time. `encoding` is for text that is no Unicode, which is never guessed."""
    try:
        b"x".decode(encoding or "utf-8", errors="ignore")
    except (LookupError, ValueError):
        raise InputError(f"--encoding is {encoding!r}, which is not known. Give one such as cp1251 or gbk.") from None
    head, found = first_bytes(path, 4096), bytearray()
    if 0 in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return bytearray(read_text(path).encode())
    with path.open("rb") as stream:
        while block := stream.read(_BLOCK_BYTES) + stream.readline():
            if not block.isascii() and not _is_utf8(block) and not head.startswith(codecs.BOM_UTF8):
                block = _recoded(block, path, encoding)
            found += decode(block, path).encode()
    return found


def _recoded(data: bytes, path: Path, encoding: str | None) -> bytes:
    if encoding is None:
        if any(_OTHER_SCRIPT.search(run) and not _is_utf8(run) for run in set(_BEYOND_ASCII.findall(data))):
            raise InputError(f"{path} is neither UTF-8 nor Western text. Pass --encoding, such as cp1251 or gbk.")
        return data
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        raise InputError(f"{path} is not valid {encoding} text. Correct --encoding, or save it as UTF-8.") from error


def decode(data: bytes, path: Path) -> str:
    """Text by its byte-order mark; else UTF-16 by its zero bytes; else UTF-8 if valid; else Windows-1252."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"{path} is not valid {encoding} text. Save it again as UTF-8.") from error
        data = data.removeprefix(codecs.BOM_UTF8)
        parts = [data] if is_legacy(data) else _BEYOND_ASCII.split(data)
        text = "".join(part.decode("utf-8" if _is_utf8(part) else "cp1252", errors="replace") for part in parts)
    # DOS editors end a file with Ctrl-Z, and joined files carry marks in their middle.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")


def is_legacy(data: bytes) -> bool:
    """Whether it is Windows-1252 throughout, rather than UTF-8 with some bytes that another editor left."""
    runs = set(_BEYOND_ASCII.findall(data))
    # Windows-1252 is valid UTF-8 only by a rare chance, as in ß before a closing quote, and then gives no Latin letter.
    valid = [run.decode() for run in runs if _is_utf8(run)]
    return 2 * len(valid) < len(runs) and not any(min(run) < "\u0180" for run in valid)


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def read_text(path: Path, most_bytes: int = input_limits.MAX_FILE_BYTES) -> str:
    return decode(read_bytes(path, most_bytes), path)


def check_workbook(path: Path) -> None:
    """Refuse a workbook that is none, or that unpacks beyond the limit on files."""
    input_limits.check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{path} is not an Excel workbook. Save it again as .xlsx.") from error
    check_unpacked(path, unpacked)


def check_unpacked(path: Path, unpacked: int) -> None:
    if unpacked > input_limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked >> 20:,} MB; the limit is {input_limits.MAX_FILE_BYTES >> 20:,} MB."
        )
