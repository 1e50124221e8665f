"""Reading CSV and other text tables, a few megabytes at a time.

Arrow parses a chunk if it is plain. Any other chunk goes line by line, which also finds the words
for what is wrong. The wanted columns are kept in temporary files, so memory stays flat.
"""

import codecs
import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError
from lmssim.io._encoding import encoding_of
from lmssim.io._temporary import scratch_folder
from lmssim.io.recordings._columns import Column, Table, stored
from lmssim.io.recordings._dates import DAY, AmbiguousDate, Clock, dated
from lmssim.io.recordings._dialect import BLANKS, COMMENT, measure, sniff, split, to_number
from lmssim.io.recordings._packed import blocks_of

_CHUNK_BYTES = 1 << 22
MAX_LINE_BYTES = 1 << 22
_AHEAD = 2
# STK ends a report with a summary, whose rows are no samples.
_SUMMARY = b"\nGlobal Statistics\n"


def _chunks(path: Path) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ending in a line feed."""
    with closing(blocks_of(path, _CHUNK_BYTES)) as blocks:
        block = next(blocks, b"")
        encoding = encoding_of(block[: 1 << 16])
        rest = b""
        decoder = codecs.getincrementaldecoder(encoding)("replace")
        while block:
            text = rest + (block if encoding == "utf-8" else decoder.decode(block).encode())
            block = next(blocks, b"")
            # A carriage return at the end may be half of a pair.
            held = len(text) - len(text.rstrip(b"\r")) if block else 0
            text, rest = text[: len(text) - held], text[len(text) - held :]
            if b"\r" in text:
                text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if not block:
                text = text.rstrip(b"\x1a")
                text += b"" if text.endswith(b"\n") else b"\n"
            cut = text.rfind(b"\n") + 1
            if b"\0" in text or len(text) - cut > MAX_LINE_BYTES:
                raise InputError(
                    f"{path} is not a text table with one sample on each line, or is damaged. "
                    "For raw samples, pass --format complex64 or --format int16."
                )
            if b"G" in text and _SUMMARY in text:
                yield text[: text.index(_SUMMARY) + 1]
                return
            rest = text[cut:] + rest
            if cut:
                yield text[:cut]


class _Reader:
    def __init__(self, path: Path, decimal: str | None, date_order: str | None) -> None:
        self._path = path
        self.dialect = sniff(
            path, next(_chunks(path), b"")[: 1 << 20].decode(errors="replace"), decimal
        )
        self.columns = [
            Column(*pair) for pair in zip(self.dialect.names, self.dialect.kinds, strict=True)
        ]
        self.folder = scratch_folder()
        self.notes = list[str]()
        self._date_order = date_order
        self._clocks = list[Clock]()
        self._day = self.dialect.day_column
        if self._day is not None and "clock" in self.dialect.kinds:
            # It becomes part of the stamps, and is no longer a column to choose.
            self.notes.append(f'"{self.columns[self._day].name:.60}" gives the times their date')
            self.columns[self._day] = Column("", "text")

    def _by_arrow(self, chunk: bytes, wanted: list[int]) -> list[NDArray[Any]]:
        import pyarrow as pa
        from pyarrow import csv

        dialect = self.dialect
        kinds = {self.columns[n].kind for n in wanted}
        if b"#" in chunk or b"%" in chunk or (b"/" in chunk and b"//" in chunk):
            chunk = re.sub(rb"(?m)^" + COMMENT.encode() + rb".*\n", b"", chunk)
        if dialect.separator is None:
            chunk = (
                re.sub(rb"[ \t]+", b" ", chunk)
                .replace(b"\n ", b"\n")
                .replace(b" \n", b"\n")
                .lstrip()
            )
        if "complex" in kinds or any(
            self.columns[n].kind == "clock" and not self._clocks[n].origin for n in wanted
        ):
            raise ValueError
        arrow_types = {"clock": pa.timestamp("us"), "text": pa.string(), "real": pa.float64()}
        types = {str(n): arrow_types[self.columns[n].kind] for n in wanted}
        table = csv.read_csv(
            pa.BufferReader(chunk),
            csv.ReadOptions(
                column_names=[str(n) for n in range(len(self.columns))], use_threads=False
            ),
            csv.ParseOptions(delimiter=dialect.separator or " "),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                decimal_point=dialect.decimal,
                strings_can_be_null=True,
            ),
        )
        # A row of nothing but separators is an empty row, not a lost signal.
        if all(column.null_count for column in table.columns) and re.search(
            rb'(?m)^[ \t,;|"]+$', chunk
        ):
            return self._by_arrow(re.sub(rb'(?m)^[ \t,;|"]+$', b"", chunk), wanted)
        arrays = [column.to_numpy() for column in table.columns]
        for place, n in enumerate(wanted):
            if origin := self._clocks[n].origin:
                start = np.datetime64(origin.astimezone(UTC).replace(tzinfo=None))
                arrays[place] = (arrays[place] - start) / np.timedelta64(1, "s")
        return arrays

    def _cell(self, cell: str, n: int, line: int) -> complex:
        column = self.columns[n]
        usual = self.dialect.units[n]
        bare, unit = measure(cell) if usual else (cell, "")
        if unit.lower() not in ("", usual.lower()) and not column.lenient:
            raise InputError(
                f'{self._path}, line {line}: "{cell:.40}" in column "{column.name}" is not in '
                f"{usual}, as the others are. Export the column in one unit."
            )
        cell = bare if unit.lower() == usual.lower() else cell
        try:
            if cell.lower() in BLANKS:
                return np.nan
            if column.kind == "clock":
                return self._clocks[n].seconds(cell)
            number = to_number(cell, self.dialect.decimal)
            if isinstance(number, float) or column.kind == "complex":
                return number
        except AmbiguousDate as error:
            if not column.lenient:
                raise InputError(f"{self._path}, line {line}: {error.advice}") from None
        except ValueError:
            pass
        if column.lenient:
            return np.nan
        if column.kind == "clock":
            raise InputError(
                f'{self._path}, line {line}: "{cell:.40}" in column "{column.name}" is not a date '
                "and time like those above it. Correct it, or start the line with #."
            )
        mark = re.fullmatch(r"[-+\d.,]+", cell)
        hint = (
            "Check the decimal mark: see --decimal."
            if mark
            else "Correct it, or leave it blank for a lost signal."
        )
        raise InputError(
            f"{self._path}, line {line}: "
            f'"{cell:.40}" in column "{column.name}" is not a number. {hint}'
        )

    def _by_line(self, chunk: bytes, wanted: list[int], first_line: int) -> list[NDArray[Any]]:
        values: list[list[complex | str]] = [[] for _ in wanted]
        comment = re.compile(COMMENT)
        width = len(self.columns)
        for number, line in enumerate(chunk.decode(errors="replace").split("\n"), first_line):
            if not line.strip(' \t,;|"\xa0') or comment.match(line):
                continue
            cells = split(line, self.dialect.separator)
            # Logs that were joined repeat their header.
            if cells == self.dialect.names or line in self.dialect.preamble:
                continue
            if len(cells) < width or any(cells[width:]):
                raise InputError(
                    f'{self._path}, line {number}: "{line:.60}" has {len(cells)} of {width} cells. '
                    "The file may be cut short or damaged. Mend the line, or start it with #."
                )
            for column, n in zip(values, wanted, strict=True):
                if self.columns[n].kind == "clock" and self._day is not None:
                    cells[n] = dated(cells[self._day], cells[n])
                is_text = self.columns[n].kind == "text"
                column.append(cells[n] if is_text else self._cell(cells[n], n, number))
        return [np.array(column) for column in values]

    def _parsing(self, wanted: list[int]) -> Iterator[tuple[bytes, Future[list[NDArray[Any]]]]]:
        """Each chunk of data, with Arrow at work on the next ones meanwhile."""
        pending: deque[tuple[bytes, Future[list[NDArray[Any]]]]] = deque()
        with ThreadPoolExecutor(_AHEAD) as pool:
            for index, whole in enumerate(_chunks(self._path)):
                chunk = whole if index else whole.split(b"\n", self.dialect.skipped)[-1]
                pending.append((chunk, pool.submit(self._by_arrow, chunk, wanted)))
                # The first chunk sets the origin of date-time stamps, which the others need.
                if len(pending) > _AHEAD or not index:
                    yield pending.popleft()
            yield from pending

    def _days_in(self, chunk: bytes) -> set[str]:
        """The dates of a chunk's first and last row."""
        lines = chunk.strip().partition(b"\n")[0], chunk.strip().rpartition(b"\n")[2]
        rows = (split(line.decode(errors="replace"), self.dialect.separator) for line in lines)
        day = self._day
        return {
            row[day]
            for row in rows
            if day is not None and day < len(row) and DAY.fullmatch(row[day])
        }

    def load(self, columns: Sequence[Column]) -> None:
        wanted = list(
            dict.fromkeys(n for c in columns for n, own in enumerate(self.columns) if own is c)
        )
        for n in wanted:
            column, unit = self.columns[n], self.dialect.units[n]
            is_mixed = "dB" in (column.meaning.unit or "") and "db" not in unit.lower()
            if unit and not column.lenient and (is_mixed or column.meaning.scale is None):
                raise InputError(
                    f'The cells of "{column.name.removesuffix(f" {unit}"):.60}" in {self._path} '
                    f"are in {unit}, but its name states another unit. Correct the header."
                )
        files = [Path(self.folder.name, str(n)) for n in wanted]
        dtypes = [complex if self.columns[n].kind == "complex" else float for n in wanted]
        for path in files:
            path.write_bytes(b"")
        self._clocks = [Clock(self._date_order) for _ in self.columns]
        line = self.dialect.skipped + 1
        rows = 0
        empty = False
        days = set[str]()
        for chunk, parsed in self._parsing(wanted):
            try:
                arrays = parsed.result()
            except ValueError:
                arrays = self._by_line(chunk, wanted, line)
            for place, column in enumerate(self.columns[n] for n in wanted):
                if column.kind == "text":
                    cells = arrays[place].tolist()
                    codes = {c: column.code_of((c or "").strip()) for c in dict.fromkeys(cells)}
                    arrays[place] = np.array([codes[cell] for cell in cells])
            for path, array, dtype in zip(files, arrays, dtypes, strict=True):
                with path.open("ab") as file:
                    file.write(np.ascontiguousarray(array, dtype).data)
            days |= self._days_in(chunk)
            empty |= len(self.columns) == 1 and b"\n\n" in chunk.strip()
            line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == 10))
            rows += len(arrays[0])
        if len(days) > 1 and self._day is not None and self.columns[self._day].name:
            self.notes.append(
                f'The date in "{self.columns[self._day].name:.60}" changes, and is not used. If '
                "the time starts again each day, write it as 10:15:00"
            )
        if empty:
            self.notes.append(
                "Empty lines were skipped. If they mark a lost signal, write NaN in them"
            )
        for n, path, dtype in zip(wanted, files, dtypes, strict=True):
            self.columns[n].size = rows
            self.columns[n].read = stored(path, dtype)


def text_table(path: Path, decimal: str | None = None, date_order: str | None = None) -> Table:
    """A text file, which may be compressed. `decimal` is "." or ","."""
    reader = _Reader(path, decimal, date_order)
    return Table(path, reader.columns, None, reader.notes, reader.load, reader.folder.cleanup)
