"""The ways in which radios store a sample as bytes, and the names that they go by."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmssim.errors import InputError, _suggest


@dataclass(frozen=True)
class SampleFormat:
    """One number, or I and then Q.

    An integer of b bits stands for its value over 2^(b - 1), less 1 if it is unsigned. So full
    scale runs from -1 to one step below 1, zero is exact, and every code survives a round trip.
    """

    # As numpy's: "f", "i" or "u".
    kind: str
    bits: int
    big_endian: bool = False
    is_complex: bool = True

    @property
    def sample_bytes(self) -> int:
        return self.bits // 8 * (1 + self.is_complex)

    @property
    def is_integer(self) -> bool:
        return self.kind != "f"

    @property
    def step(self) -> float:
        """What one unit of an integer stands for."""
        return 2.0 ** (1 - self.bits)

    @property
    def datatype(self) -> str:
        """Its name in SigMF, such as ci16_le."""
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"{'c' if self.is_complex else 'r'}{self.kind}{self.bits}{order}"

    @property
    def name(self) -> str:
        """Its name on the command line, such as cs16."""
        return next((name for name, known in FORMATS.items() if known == self), self.datatype)

    @property
    def _dtype(self) -> np.dtype[Any]:
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")

    def decode(self, raw: NDArray[np.uint8]) -> NDArray[Any]:
        """Bytes as complex64, or as float32 if they are real. It may share their memory."""
        if self.bits == 24:  # Only WAV has these, and numpy has no such type.
            widened = np.zeros((raw.size // 3, 4), np.uint8)
            widened[:, 1:] = raw.reshape(-1, 3)
            codes = widened.view("<i4")[:, 0] >> 8
        else:
            codes = raw.view(self._dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            values = codes.astype(np.float32, copy=False)
        if self.is_integer:
            values *= self.step
        if self.kind == "u":
            values -= 1
        return values.view(np.complex64) if self.is_complex else values

    def encode(self, samples: NDArray[Any]) -> NDArray[np.uint8]:
        """Complex samples as bytes. Integers are rounded, and stop at full scale."""
        values: NDArray[Any] = np.ascontiguousarray(samples, np.complex64).reshape(-1)
        values = values.view(np.float32)
        if self.is_integer:
            full = 2 ** (self.bits - 1)
            values = np.multiply(values, full, dtype=np.float32 if self.bits <= 16 else float)
            np.rint(values, out=values).clip(-full, full - 1, out=values)
            if self.kind == "u":
                values += full
        return values.astype(self._dtype, copy=False).view(np.uint8)


CU8 = SampleFormat("u", 8)
CS8 = SampleFormat("i", 8)
CS16 = SampleFormat("i", 16)
CF32 = SampleFormat("f", 32)
CF64 = SampleFormat("f", 64)
FORMATS = {"cu8": CU8, "cs8": CS8, "cs16": CS16, "cf32": CF32, "cf64": CF64}

_NAMES = {
    **FORMATS,
    **dict.fromkeys(("uc8", "uint8"), CU8),
    **dict.fromkeys(("sc8", "ci8", "int8"), CS8),
    **dict.fromkeys(("sc16", "ci16", "i16", "int16"), CS16),
    **dict.fromkeys(("fc32", "c64", "cfile", "complex64"), CF32),
    **dict.fromkeys(("fc64", "c128", "complex128"), CF64),
}
RAW_SUFFIXES = {f".{name}": known for name, known in _NAMES.items()}
# These say that a file holds samples, but not of which type.
UNTYPED_SUFFIXES = (".raw", ".bin", ".dat", ".iq")
# These give the type, but not whether the numbers pair up as I and Q.
UNPAIRED_SUFFIXES = {f".{name[1:]}": name for name in FORMATS}
CHOICES = "cu8, cs8, cs16, cf32 or cf64"


def of_datatype(datatype: str) -> SampleFormat | None:
    """The format of a SigMF `core:datatype`, or None if it is not one."""
    found = re.fullmatch(r"([cr])([fiu])(8|16|32|64)(?:_([lb])e)?", datatype)
    if not found or (found[2] == "f" and int(found[3]) < 32):
        return None
    bits = int(found[3])
    return SampleFormat(found[2], bits, found[4] == "b" and bits > 8, found[1] == "c")


def format_named(name: str | None, option: str = "--format") -> SampleFormat | None:
    """The format that a user asked for, by a usual name or by SigMF's. None stays None."""
    if name is None:
        return None
    word = str(name).strip().lower()
    found = _NAMES.get(word) or of_datatype(word)
    if found is None or not found.is_complex:
        hint = _suggest(word, [*FORMATS, "complex64", "int16"])
        if word in ("wav", "npy", "sigmf"):
            hint = f"It takes the type of the samples: {CHOICES}. The suffix makes a file {word}."
        raise InputError(f'{option} "{word:.40}" is not known. {hint}')
    return found
