"""The pieces of a notebook view. Users' text is escaped here, and nowhere else."""

import base64
import html
import importlib.util
from collections.abc import Iterable

# Without the classes, MathJax would set the text between two prices as a formula.
_LEFT = 'class="tex2jax_ignore mathjax_ignore" style="text-align: left"'


def can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def table(rows: Iterable[tuple[str, str]]) -> str:
    """A label and a text in each row."""
    cells = (f"<th {_LEFT}>{html.escape(a)}</th><td {_LEFT}>{html.escape(b)}</td>" for a, b in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def caption(text: str) -> str:
    return f"<p {_LEFT}>{html.escape(text)}</p>"


def preformatted(text: str) -> str:
    return f'<pre style="white-space: pre; overflow-x: auto">{html.escape(text)}</pre>'


def image(svg: bytes, description: str) -> str:
    """An <img>, since viewers strip inline SVG from a notebook that they do not trust."""
    data = base64.b64encode(svg).decode()
    return (
        f'<img alt="{html.escape(description)}" style="max-width: 100%" '
        f'src="data:image/svg+xml;base64,{data}">'
    )
