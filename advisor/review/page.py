"""A review as one HTML page, which needs no other file and runs no script."""

from collections.abc import Iterator, Sequence
from functools import partial
from html import escape

from advisor.review import wording
from advisor.review.figures import Review
from offline.plots import review as plots
from offline.plots.canvas import inline_svg

_OPEN_ROWS = 25
"""A longer table is folded."""
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem } h2 { font-size: 1.15rem; margin: 2.5rem 0 0.25rem }
p { color: #555; margin: 0 0 0.75rem }
dl { display: grid; grid-template-columns: auto 1fr; gap: 0.3rem 1.5rem }
dt { font-weight: 600 } dd { margin: 0 }
svg { display: block; width: 100%; height: auto; break-inside: avoid }
details { overflow-x: auto; margin-top: 0.5rem } summary { color: #555; cursor: pointer }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.5rem; text-align: left; border-bottom: 1px solid #e4e4e4 }
th { border-color: #888; vertical-align: bottom } .number { text-align: right }
"""


def page_of(review: Review) -> str:
    title = escape(wording.heading(review))
    findings = (f"<dt>{k}</dt><dd>{escape(text)}</dd>" for k, text in wording.findings(review))
    head = (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<link rel="icon" href="data:,">\n<title>{title}</title>\n<style>{_STYLE}</style>',
    )
    body = f"<h1>{title}</h1>", "<dl>", *findings, "</dl>", *_sections(review)
    return "\n".join([*head, "<main>", *body, "</main>\n</html>\n"])


def _sections(review: Review) -> Iterator[str]:
    lists = review.lists
    horizons = [row | {"name": wording.horizon_name(row)} for row in lists["horizons"]]
    compared = [row for row in lists["services"] if row["compared_legs"]]
    drawings = {
        wording.STATIONS: (plots.plot_stations, [r for r in lists["stations"] if r["arrivals"]]),
        wording.SERVICES: (plots.plot_delays_in_time, lists["calls"]),
        wording.GROWTH: (plots.plot_growth, lists["delay_growth"]),
        wording.ENERGY: (plots.plot_energy, compared),
        wording.FORECASTS: (plots.plot_forecasts, horizons),
    }
    for table in (table for table in wording.TABLES if lists[table.key]):
        yield f"<h2>{table.title}</h2>\n<p>{escape(table.note)}</p>"
        plot, rows = drawings.get(table, (None, None))
        if plot and rows:
            yield inline_svg(partial(plot, rows=rows), table.title)
        yield from _table(table.headings, table.cells(lists[table.key]))


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    sides = [' class="number"' * heading.startswith(">") for heading in headings]

    def line(tag: str, cells: Sequence[str]) -> str:
        tagged = (f"<{tag}{s}>{escape(cell)}</{tag}>" for s, cell in zip(sides, cells, strict=True))
        return f"<tr>{''.join(tagged)}</tr>"

    yield f"<details{' open' * (len(rows) <= _OPEN_ROWS)}>"
    yield f"<summary>Table, {len(rows):,} row{'s' * (len(rows) > 1)}</summary>\n<table>"
    yield line("th", [heading.removeprefix(">") for heading in headings])
    yield from (line("td", row) for row in rows)
    yield "</table>\n</details>"
