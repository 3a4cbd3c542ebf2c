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
_BEYOND_ASCII = re.compile(rb"([\x80-\xff]+)")


def read_bytes(path: Path, most_bytes: int = input_limits.MAX_FILE_BYTES) -> bytes:
    try:
        input_limits.check_file(path, most_bytes)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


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
    if unpacked > input_limits.MAX_FILE_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked >> 20:,} MB; the limit is {input_limits.MAX_FILE_BYTES >> 20:,} MB."
        )
