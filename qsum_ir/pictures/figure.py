"""The figure that everything is drawn on. It opens no window, and leaves pyplot's state alone."""

import io
import warnings

from qsum_ir.support.entry_points import optional_imports

with optional_imports("Drawing a picture"):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

INK, FAINT, BLUE, PALE, ORANGE = "#39424e", "#b6bec9", "#0072b2", "#dcecf7", "#d55e00"
_DPI, _MOST_PIXELS = 150, 50e6


class Picture(Figure):
    """A Matplotlib figure that a notebook shows even if pyplot was never imported."""

    def encoded(self, kind: str) -> bytes:
        """The content of a .svg, .png or .pdf file. The same picture gives the same bytes."""
        file, (width, height) = io.BytesIO(), self.get_size_inches()
        dpi = min(_DPI, (_MOST_PIXELS / (width * height)) ** 0.5)
        metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        with rc_context({"svg.hashsalt": "qsum"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
            self.savefig(file, format=kind, dpi=dpi, metadata=metadata, facecolor="white")
        return file.getvalue()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.encoded("png"), {"width": round(96 * self.get_figwidth())}


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics between dollar signs."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")
