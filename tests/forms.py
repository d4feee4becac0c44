"""Writes a table in the forms in which people save one."""

import csv
import io
from dataclasses import dataclass

import openpyxl
from hypothesis import strategies as st


@dataclass
class Form:
    layout: str = ","
    encoding: str = "utf-8"
    comma: bool = False
    newline: str = "\n"
    title: bool = False
    note: bool = False
    gaps: bool = False
    case: str = "lower"

    def number(self, value, places, *, grouped=False):
        text = f"{value:{',' * grouped}.{places}f}"
        return text.translate(str.maketrans(",.", ".,")) if self.comma else text

    def write(self, folder, header, rows, *above):
        rows = [[getattr(str, self.case)(heading) for heading in header], *rows]
        if self.gaps:
            rows.insert(len(rows) // 2 + 1, [])
        rows = [*above, *rows]
        if self.title:
            rows = [["Données de la société, édition 2020"], [], *rows]
        if self.note:
            rows += [[], ["Source: our own records, 2021"]]
        if self.layout == "xlsx":
            workbook = openpyxl.Workbook()
            for row in rows:
                workbook.active.append(row)
            workbook.save(folder / "saved.xlsx")
            return folder / "saved.xlsx"
        text = io.StringIO()
        if self.layout == "columns":
            text.writelines("".join(f"{c:>22}" for c in row) + self.newline for row in rows)
        else:
            csv.writer(text, delimiter=self.layout, lineterminator=self.newline).writerows(rows)
        (folder / "saved.txt").write_bytes(text.getvalue().encode(self.encoding))
        return folder / "saved.txt"


forms = st.builds(
    Form,
    layout=st.sampled_from([",", ";", "\t", "columns", "xlsx"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    comma=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.booleans(),
    note=st.booleans(),
    gaps=st.booleans(),
    case=st.sampled_from(["lower", "upper", "title"]),
)
