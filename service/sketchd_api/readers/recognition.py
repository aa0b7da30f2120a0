"""Recognising a matrix file's format from its first bytes."""

import re
import zipfile
from pathlib import Path
from typing import get_args

from sketchd_api.readers.options import Format, ReadOptions
from sketchd_api.readers.parsed import reading, unreadable
from sketchd_api.readers.text import marked_encoding

_SIGNATURES: dict[bytes, Format] = {
    rb"\x93NUMPY": "npy",
    rb"PAR1[\x00-\x1f]": "parquet",
    rb"ARROW1\0|\xff\xff\xff\xff": "arrow",
    rb"MATLAB \d\.\d MAT-file|\x89HDF": "mat",
}
_SVMLIGHT = re.compile(r"[-+−.,\de]+(\s+(qid|\d+):[-+−.\w]+)*", re.IGNORECASE)


def recognise(path: Path, options: ReadOptions) -> Format:
    with path.open("rb") as file:
        head = file.read(1 << 16)
    for signature, format in _SIGNATURES.items():
        if re.match(signature, head):
            return format
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_format(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise unreadable("This is an old or password-protected workbook. Save it as plain xlsx.")
    encoding = marked_encoding(head[:4096]) or options.encoding or "utf-8"
    text = head.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if len(re.findall("[\0-\x08]", text[:4096])) > 2:
        known = ", ".join(get_args(Format))
        raise unreadable(f"The file is in none of the known formats: {known}.")
    return _text_format(text)


def _zip_format(path: Path) -> Format:
    with reading("zip", path), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return "xlsx"
    if not any(name.endswith(".npy") for name in names):
        raise unreadable("This zip file is neither xlsx nor npz. Unzip it, or use gzip.")
    return "npz"


def _text_format(text: str) -> Format:
    if re.search(r"%%matrixmarket|^[ \t]*%+ ?matrixmarket", text, re.IGNORECASE | re.MULTILINE):
        return "mtx"
    if re.match(r"\{|\[\s*([-\[\]{\"\d]|NaN|Inf|null|true|false|$)", text):
        return "json"
    lines = [line.partition("#")[0].strip() for line in text.splitlines()[:50]]
    lines = list(filter(None, lines))
    if any(":" in line and _SVMLIGHT.fullmatch(line.rsplit(":", 1)[0] + ":0") for line in lines):
        first = lines[0].split()
        whole = first if len(lines) > 1 else first[:-1]  # A long line is cut off.
        if all(":" in word for word in whole[1:]) and _SVMLIGHT.fullmatch(" ".join(first[:2])):
            return "svmlight"
    return "csv"
