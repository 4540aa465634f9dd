"""Decoding a text file whose encoding may be unknown."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO

from metricreg.io._files import peek

_MARKS = {  # the UTF-32 mark starts with the UTF-16 mark, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Bytes that are not UTF-8 arrive as surrogates, and are then read as Windows-1252.
_UNDECODED = re.compile("[\udc80-\udcff]")
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# What other code pages look like in Windows-1252: long runs of accents, and signs within words.
GARBLED = re.compile(r"[^\x00-\x7f]{3}|\ufffd|[¡-©«-³¶-¹¼-¿×÷ƒˆ˜Ÿ†‡‰][^\W\d]|[^\W\d][¹³¼-¿×÷ƒˆ˜Ÿ]")


class Lines:
    """The lines of a text file, and what reading them has shown."""

    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        head = peek(file, 200)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self.encoding = marked or encoding or _unmarked(head)
        errors = "surrogateescape" if self.encoding == "utf-8" and not encoding else "strict"
        self._text = io.TextIOWrapper(file, self.encoding, errors, newline="")
        self.guessed = False  # whether some bytes were taken for Windows-1252
        self.closed_by_line_end = True

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._blocks())

    def close(self) -> None:
        """Close the file."""
        self._text.close()

    def _blocks(self) -> Iterator[list[str]]:
        while lines := self._text.readlines(2**16):
            block = "".join(lines)
            if not block.isascii() and _UNDECODED.search(block):
                self.guessed = True
                lines = [line.translate(_CP1252) for line in lines]
            if "\ufeff" in block or "\0" in block or "\x1a" in block:
                lines = [re.sub("[\ufeff\0\x1a]", "", line) for line in lines]
            self.closed_by_line_end = not lines[-1] or lines[-1][-1] in "\r\n"
            yield lines


def _unmarked(head: bytes) -> str:
    """Know UTF-16 without a byte-order mark by the zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
