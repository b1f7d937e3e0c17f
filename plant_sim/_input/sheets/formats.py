"""Tells by its content what a file is that no reader takes, so that the refusal names it rightly."""

import io
import re
import zipfile

from edge_agent._base import marked_encoding
from plant_sim._input.findings import some

_WORKBOOK = "is a workbook; save the sheet as CSV"
_CONVERT = "convert it with pandapower, and save it with pandapower.to_json"
_BY_FIRST_BYTES = {
    b"\xd0\xcf\x11\xe0": _WORKBOOK,
    b"\x1f\x8b": "is compressed with gzip; unpack it",
    b"\xfd7zXZ": "is compressed with xz; unpack it",
    b"BZh91AY": "is compressed with bzip2; unpack it",
    b"7z\xbc\xaf": "is a 7-Zip archive; unpack it",
    b"Rar!\x1a": "is a RAR archive; unpack it",
    b"%PDF-": "is a PDF; export the data as CSV",
    b"PAR1\x15": "is a Parquet file; save the table as CSV",
    b"\x89HDF": "is an HDF5 or NetCDF file; save the table as CSV",
    b"SQLite format 3": "is an SQLite database; export the table as CSV",
    b"\x00\x01\x00\x00Standard ": "is an Access database; export the table as CSV",
    b"\x00\x00\x27\x0a": "is a shapefile; save its table as CSV",
    b"MATLAB 5": f"is a MATLAB file; {_CONVERT}",
    b"\x80\x04\x95": "is a pickle, which could run code; save it as CSV, or with pandapower.to_json",
    b"\x80\x05\x95": "is a pickle, which could run code; save it as CSV, or with pandapower.to_json",
}
_BY_TEXT = {
    r"\A\s*<.*(iec\.ch/tc57|<cim:)": f"is a CIM (CGMES) model; {_CONVERT}",
    r"\A\s*<.*naesb\.org/espi": "is Green Button XML; download the CSV instead",
    r"\A\s*<.*office:spreadsheet": _WORKBOOK,
    r"\A\s*<(!doctype html|html|table)": "is a web page; download the data again, as CSV",
    r"\A\s*<(\?xml|\w+:\w+[\s>])": f"is XML; save a table as CSV, or, if it is a grid, {_CONVERT}",
    r"^function mpc\b|^mpc\.bus\b": f"is a MATPOWER case; {_CONVERT}",
    r"^\$\$general;": f"is a PowerFactory DGS export; {_CONVERT}",
    r"^cyme_version=": "is a CYME export; convert it to an OpenDSS model",
    r"^\s*module powerflow\b": "is a GridLAB-D model; convert it to an OpenDSS model",
    r"\A(una.{6}\s*)?unb\+uno": "is an EDIFACT message, such as MSCONS; ask for the values as CSV",
    r"\A100,nem13,": "is NEM13, which has no intervals; ask for NEM12",
}
_CIM_PART = re.compile(r"(?i)(^|[_\W])(eq|tp|ssh|sv)([_\W].*)?\.xml$")


def other_format(data: bytes) -> str | None:
    """What is wrong with the file and what to do, or None if it may be a table or JSON."""
    if data.startswith(b"PK\x03\x04"):
        return _archive(data)
    for mark, text in _BY_FIRST_BYTES.items():
        if data.startswith(mark):
            return text
    head = data[:4000].decode(marked_encoding(data) or "utf-8", errors="ignore").lstrip("\ufeff")
    flags = re.IGNORECASE | re.DOTALL | re.MULTILINE
    return next((text for pattern, text in _BY_TEXT.items() if re.search(pattern, head, flags)), None)


def _archive(data: bytes) -> str:
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return "is a damaged ZIP archive or workbook"
    if any(name.startswith("xl/") or name in ("content.xml", "Index/Document.iwa") for name in names):
        return _WORKBOOK
    if any(map(_CIM_PART.search, names)):
        return f"is a ZIP archive of a CIM (CGMES) model; {_CONVERT}"
    return f"is a ZIP archive; unpack it, and give one of its files: {some([repr(name) for name in names])}"
