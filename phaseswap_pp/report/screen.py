"""Standard output, whatever its width and encoding. Nothing is cut short, and nothing is read as markup."""

import textwrap

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from phaseswap_pp.report.formatting import printable
from phaseswap_pp.report.tables import Column, Table

_GAP = "  "


class Screen:
    def __init__(self) -> None:
        self._console = Console(soft_wrap=True, force_jupyter=False)
        # Lines that go to a pipe or a file stay whole, for grep.
        self._width = max(self._console.width, 20) if self._console.is_terminal else 10**6

    def say(self, text: str = "", style: str = "", *, bullet: str = "") -> None:
        lines = textwrap.wrap(
            self._writable(text),
            self._width,
            initial_indent=bullet,
            subsequent_indent=" " * len(bullet),
            break_long_words=False,
            break_on_hyphens=False,
        )
        self._console.print(Text("\n".join(lines), style))

    def heading(self, text: str, style: str = "bold") -> None:
        self.say()
        self.say(text, style)

    def table(self, table: Table) -> None:
        """Columns that do not fit follow in a further block, which repeats the first column.

        rich's own tables squeeze the cells instead, and take seconds over thousands of rows.
        """
        columns = [self._padded(column) for column in table.filled]
        blocks = [columns[:1]] if columns else []
        for column in columns[1:]:
            if len(blocks[-1]) > 1 and cell_len(_GAP.join(each[0] for each in (*blocks[-1], column))) > self._width:
                blocks.append(columns[:1])
            blocks[-1].append(column)
        for number, block in enumerate(blocks):
            header, *rows = (_GAP.join(cells).rstrip() for cells in zip(*block, strict=True))
            if number:
                self.say()
            self._console.print(Text(header, "underline"))
            self._console.print(Text("\n".join(rows)))
        for note in table.notes:
            self.say(note, "dim")

    def _padded(self, column: Column) -> list[str]:
        cells = [self._writable(cell) for cell in (column.title, *column.cells)]
        width = max(map(cell_len, cells))
        pads = (" " * (width - cell_len(cell)) for cell in cells)
        return [pad + cell if column.kind == "number" else cell + pad for cell, pad in zip(cells, pads, strict=True)]

    def _writable(self, text: str) -> str:
        """An escape, unlike a question mark, keeps two names apart."""
        encoding = self._console.encoding
        return printable(text).encode(encoding, "backslashreplace").decode(encoding)
