"""A backtest as one HTML page that runs no script and loads nothing."""

from collections.abc import Sequence
from html import escape

from desk.backtesting.plots import Plot
from desk.backtesting.summary import BREACH_HEADERS, Rows, breach_rows, findings
from desk.terminal import printable
from engine.calibration.backtest import Backtest
from engine.calibration.history import ChangeRule

_STYLE = """
:root { color-scheme: light dark; --blue: #2f74c0; --red: #d6392f; --grey: #7d8590; --rule: #7d859040; }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 980px; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1rem; margin: 1.6rem 0 0.4rem; }
p { margin: 0.2rem 0; overflow-wrap: anywhere; }
.findings { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(420px, 100%), 1fr)); }
.findings section { margin-right: 1.5rem; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
td, th { border-bottom: 1px solid var(--rule); padding: 0.2rem 0.6rem 0.2rem 0; vertical-align: top; }
td:first-child { white-space: nowrap; }
.breaches { text-align: right; }
svg text { font-size: 12px; fill: currentColor; }
.grid { stroke: var(--rule); }
.line { fill: none; stroke: var(--blue); stroke-width: 1.5; }
.band { fill: var(--blue); opacity: 0.25; }
.bars { stroke: var(--grey); }
circle { fill: var(--red); }
"""


def page(title: str, description: Sequence[str], result: Backtest, rule: ChangeRule) -> str:
    """`title` and `description` may hold users' text."""
    heading = escape(printable(f"Backtest of {title}"))
    lines = "".join(f"<p>{escape(printable(line))}</p>" for line in description)
    sections = "".join(
        f"<section><h2>{name}</h2><table>{_rows(rows)}</table></section>"
        for name, rows in findings(result, rule).items()
    )
    breaches = f'<table class="breaches">{_rows([BREACH_HEADERS], "th")}{_rows(breach_rows(result))}</table>'
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{heading}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{heading}</h1>
{lines}
<div class="findings">{sections}</div>
{_plots(result, rule)}
<h2>Breaches</h2>
{breaches if result.breaches else "<p>None.</p>"}
</body>
</html>
"""


def _rows(rows: Rows, tag: str = "td") -> str:
    return "".join(f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in row)}</tr>" for row in rows)


def _plots(result: Backtest, rule: ChangeRule) -> str:
    days = [day.day for day in result.days]
    margins, moves = [float(day.margin) for day in result.days], [float(day.move) for day in result.days]
    against = Plot(days, [*moves, max(margins), -max(margins)])
    against.band(margins)
    against.bars(moves)
    for breach in result.breaches:
        against.dot(breach.day, float(breach.move))
    scale, unit = (1, "") if rule.kind == "absolute" else (100, "%")
    lines = {
        "Interval": ([float(day.interval * scale) for day in result.days], unit),
        "Price": ([float(day.price) for day in result.days], ""),
    }
    figures = [against.figure("Margin a unit (band), the move that followed (bars) and breaches (dots)")]
    for title, (values, suffix) in lines.items():
        plot = Plot(days, values, suffix)
        plot.line(values)
        figures.append(plot.figure(title))
    return "\n".join(figures)
