"""Reading a page back, and altering a fit."""

import base64
from html.parser import HTMLParser

from asapjax.runs.results import Result

FLEETS = ("<script>alert(1)</script>", "=SUM(A1) \"x\" & 'y'", r"$\frac{$ Baía 北")
INDICES = ("_hidden", "<img src=x onerror=alert(2)>")
TITLE = "</title><b>Sardine</b> {{ 7 * 7 }}"


class Page(HTMLParser):
    """A page's elements as (tag, attributes), and the text of each section."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.sections, self._section = [], {}, "head"
        self.feed(html)

    @classmethod
    def of(cls, folder):
        return cls((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]

    def handle_data(self, data):
        self.sections[self._section] = self.sections.get(self._section, "") + data

    def all(self, tag):
        return [attributes for name, attributes in self.elements if name == tag]

    @property
    def summary(self):
        return self.sections["summary-1"]


def decoded(address):
    return base64.b64decode(address.partition(",")[2])


def altered(result, summary=None, **cells):
    """A copy with other summary entries, and with `name=(value, se)` for scalars or last years."""
    tables = {name: table.copy() for name, table in result.tables.items()}
    for name, pair in cells.items():
        if name in tables["time_series"]:
            table = tables["time_series"]
            table.loc[table.index[-1], [name, f"{name}_se"]] = pair
        else:
            table = tables["quantities"]
            table.loc[table["quantity"] == name, ["value", "se"]] = pair
    return Result(result.command, result.summary | (summary or {}), tables)
