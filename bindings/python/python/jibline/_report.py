"""A back-test's report: the dict of the command's JSON, with attributes and two ways to show itself."""

import html
import json
from typing import Any, Self

from ._jibline import add_reports, draw_report

STYLE = "font-variant-numeric:tabular-nums;border-collapse:collapse"
LEFT, RIGHT = "text-align:left;padding:2px 8px", "text-align:right;padding:2px 8px"


class Counts(dict[str, Any]):
    """Numbers of records, for one rule or for the set as a whole."""

    __module__ = "jibline"

    @property
    def name(self) -> str:
        return str(self["name"])

    @property
    def hits(self) -> int:
        return int(self["hits"])

    @property
    def unique_hits(self) -> int:
        """The hits that no other rule has."""
        return int(self["unique_hits"])

    @property
    def errors(self) -> int:
        return int(self["errors"])

    @property
    def true_hits(self) -> int | None:
        """With a label: the hits for which that holds."""
        return self.get("true_hits")

    @property
    def precision(self) -> float | None:
        """With a label and any hits: the share of them that are true."""
        return _share(self.true_hits, self.hits)

    @property
    def gained(self) -> int | None:
        """With old rules: the records that it matches and the old rule of its name did not."""
        return self.get("gained")

    @property
    def lost(self) -> int | None:
        """With old rules: the reverse."""
        return self.get("lost")


class Report(dict[str, Any]):
    """What rules did to some records. It prints as a table, and reports on different records add up with `+`."""

    __module__ = "jibline"

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Reads what `to_json` or `jibline backtest --json` wrote."""
        report = cls(json.loads(add_reports(text, ())))
        report["rules"], report["set"] = [Counts(rule) for rule in report["rules"]], Counts(report["set"])
        return report

    def to_json(self) -> str:
        return json.dumps(self)

    @property
    def records(self) -> int:
        return int(self["records"])

    @property
    def rules(self) -> list[Counts]:
        return list(self["rules"])

    @property
    def set(self) -> Counts:
        """The rules together: the set matches a record if any rule does."""
        return Counts(self["set"])

    def rule(self, name: str) -> Counts:
        """The counts of the rule of this name."""
        return {rule.name: rule for rule in self.rules}[name]

    def recall(self, counts: Counts) -> float | None:
        """Of the records for which the label holds, the share that `counts` matched."""
        return _share(counts.true_hits, self.get("label", {}).get("hits", 0))

    def __add__(self, other: "Report") -> Self:
        if not isinstance(other, Report):
            return NotImplemented
        return self.from_json(add_reports(self.to_json(), [other.to_json()]))

    def __radd__(self, other: int) -> Self:
        # `sum` starts from 0.
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return draw_report(self.to_json()).rstrip("\n")

    def _repr_html_(self) -> str:
        most = max((rule.hits for rule in self.rules), default=0)
        headings = list(self._cells(self.set))
        rows = [_row("th", "rule", headings, "")]
        rows += [_row("td", rule.name, list(self._cells(rule).values()), _ending(rule, most)) for rule in self.rules]
        for gone in self.get("against", {}).get("removed", ()):
            cells = [f"{gone['lost']:,}" if heading == "lost" else "" for heading in headings]
            rows.append(_row("td", gone["name"], cells, "removed"))
        rows.append(_row("th", self.set.name, list(self._cells(self.set).values()), ""))
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._notes())
        # Without the class, a notebook would read `$...$` in a rule's name as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore"><table style="{STYLE}">{"".join(rows)}</table><ul>{notes}</ul></div>'

    def _cells(self, counts: Counts) -> dict[str, str]:
        cells = {"hits": f"{counts.hits:,}", "unique": f"{counts.unique_hits:,}", "errors": f"{counts.errors:,}"}
        if "label" in self:
            shares = {"precision": counts.precision, "recall": self.recall(counts)}
            cells |= {name: "-" if share is None else f"{share:.1%}" for name, share in shares.items()}
        if "against" in self:
            cells |= {"gained": f"{counts.gained:,}", "lost": f"{counts.lost:,}"}
        return cells

    def _notes(self) -> list[str]:
        notes = [f"Records: {self.records:,}"]
        failing = [(rule.name, rule) for rule in self.rules]
        if label := self.get("label"):
            notes.append(f"Records for which the label {label['source']} holds: {label['hits']:,}")
            failing.append(("The label", label))
        if against := self.get("against"):
            notes.append(f"Records whose verdict changed: {against['changed']:,}")
            if against["errors"]:
                notes.append(f"Records on which an old rule failed: {against['errors']:,}")
        for name, counts in failing:
            if example := counts.get("example_error"):
                notes.append(f"{name} failed on {counts['errors']:,}, as in: {example['message']}")
        return notes


def _share(part: int | None, whole: int) -> float | None:
    return None if part is None or whole == 0 else part / whole


def _ending(rule: Counts, most: int) -> str:
    if rule.hits == 0:
        return "<em>never fired</em>"
    return f'<div style="background:#4c78a8;height:0.9em;width:{max(1, 160 * rule.hits // most)}px"></div>'


def _row(tag: str, name: str, cells: list[str], ending: str) -> str:
    middle = "".join(f'<{tag} style="{RIGHT}">{cell}</{tag}>' for cell in cells)
    return f'<tr><{tag} style="{LEFT}">{html.escape(name)}</{tag}>{middle}<td style="{LEFT}">{ending}</td></tr>'
