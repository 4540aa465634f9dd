"""Finding a table's header, and matching its names to those the user asked for."""

import unicodedata
from collections.abc import Mapping, Sequence

SEARCHED_ROWS = 200


class NoTableError(ValueError):
    """A file has no header that names the time column."""


def _key(name: object) -> str:
    """Reduce a name to what counts: "Start Time " and "start_time" are the same."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return "".join(filter(str.isalnum, text)) or text.strip()


class Columns:
    """The columns wanted from every file, and their spelling in the result."""

    def __init__(self, names: Sequence[str], rename: Mapping[str, str], *, others: bool) -> None:
        self.time, self._names, self._others = names[0], list(dict.fromkeys(names)), others
        self._aliases = {_key(old): _key(new) for old, new in rename.items()}
        self._spelling = {_key(name): name for name in [*rename.values(), *names]}

    def find_header(self, rows: Sequence[Sequence[str]], source: object) -> int:
        """Find the row that names the time column; of several, the one most like a header."""
        wanted, time = {_key(name) for name in self._names}, _key(self.time)

        def likeness(row: Sequence[str]) -> tuple[bool, int, int]:
            keys = [self._resolve(cell) for cell in row]
            words = sum(any(map(str.isalpha, key)) for key in keys)
            return time in keys, len(wanted.intersection(keys)), words

        scores = [likeness(row) for row in rows]
        if not any(cell.strip() for row in rows for cell in row):
            raise NoTableError(f"{source} is empty.")
        best = scores.index(max(scores))
        if not scores[best][0]:
            raise NoTableError(_missing(self.time, rows[best], source))
        return best

    def locate(self, header: Sequence[str], source: object) -> dict[str, int]:
        """Give the position of each column to read, in the file's order."""
        found = {}
        for name in self._names:
            places = [i for i, cell in enumerate(header) if self._resolve(cell) == _key(name)]
            places = [i for i in places if header[i].strip() == name] or places
            if not places:
                raise ValueError(_missing(name, header, source))
            if len(places) > 1:
                raise ValueError(f"{source} has {len(places)} columns called {name!r}. Rename one.")
            found[name] = places[0]
        for place, cell in enumerate(header if self._others else ()):
            if cell.strip() and place not in found.values():
                name = self._spelling.setdefault(self._resolve(cell), cell.strip())
                name = cell.strip() if name in found else name
                found[f"{name}.{place}" if name in found else name] = place
        return dict(sorted(found.items(), key=lambda item: item[1]))

    def _resolve(self, cell: str) -> str:
        key = _key(cell)
        return self._aliases.get(key, key)


def _missing(name: str, header: Sequence[str], source: object) -> str:
    names = [repr(cell.strip()[:40]) for cell in header if cell.strip()]
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{source} has no column {name!r}. Its columns seem to be {listed}."
