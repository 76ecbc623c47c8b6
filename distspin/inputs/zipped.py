"""Read zip archives within a size limit. Workbooks, KMZ maps and npz files are all zip archives."""

import io
import zipfile
from pathlib import Path

from distspin.errors import InputError
from distspin.inputs.text import MAX_BYTES, too_large

ZIP_MARK = b"PK\x03\x04"


class Zipped:
    """An open zip archive. One that is damaged, or too large once unpacked, is refused."""

    def __init__(self, path: Path, content: bytes, what: str = "xlsx workbook or zip archive") -> None:
        self._damaged = InputError(f"{path}: this is not a readable {what}. Copy or save it again.")
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        except Exception as error:  # zipfile raises a dozen types of error for a damaged archive
            raise self._damaged from error
        if sum(member.file_size for member in self._archive.infolist()) > MAX_BYTES:
            raise too_large(path)
        self.names = self._archive.namelist()

    def read(self, name: str) -> bytes:
        """Return the content of one member. No more is unpacked than the size that the member declares."""
        member = self._archive.getinfo(name)
        try:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("other methods unpack without a bound")
            with self._archive.open(member) as stream:
                return stream.read(member.file_size + 1)
        except Exception as error:
            raise self._damaged from error
