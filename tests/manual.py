"""Runs the examples of a page. `python -m tests.manual` redraws the guides' pictures.

A page's `python` and `pycon` blocks share a namespace. In a `console` block each `$` line is
run, and must print the text below it, if there is any; `...` stands for anything. After
`<!-- sampled -->` the numbers in a block's output may differ, since a seeded run follows the
machine's rounding; the page's own assertions hold them.
"""

import contextlib
import doctest
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from sybil import Sybil
from sybil.evaluators.doctest import DocTestEvaluator
from sybil.parsers.abstract.doctest import DocTestStringParser
from sybil.parsers.markdown import CodeBlockParser, PythonCodeBlockParser

from qsum_ir.cli.main import main
from tests.braket_service import serving
from tests.isolation import isolate

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_NUMBER = re.compile(r"\d[\d,.]*")
_LONG_DECIMAL = re.compile(r"-?\d+\.\d{12,}")


def says(printed, shown):
    """Whether the output is the page's. The last digits of a full double may differ."""
    for number in _LONG_DECIMAL.findall(shown):
        for found in _LONG_DECIMAL.findall(printed):
            if math.isclose(float(found), float(number), rel_tol=1e-11):
                printed = printed.replace(found, number)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, flags)


def run_command(command):
    """The exit code, and the output of both streams."""
    words = shlex.split(command, comments=True)
    if words[0] == "qsum" and not {"|", ">", "<", "&&"} & set(words):
        printed = io.StringIO()  # In this process, which has the SDKs imported already.
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            return main(words[1:]), printed.getvalue()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-c", command],
        env=os.environ | {"PATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    return done.returncode, done.stdout


def run_console_block(example):
    for step in re.split(r"^\$ ", example.parsed.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, shown = step.partition("\n")
        code, printed = run_command(command)
        if bool(code) != ("qsum: error" in shown) or (shown.strip() and not says(printed, shown)):
            return f"`{command}` exited with {code} and printed:\n{printed}"
    return None


def doctest_blocks(document):
    parse = DocTestStringParser(DocTestEvaluator(doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE))
    for block in CodeBlockParser("pycon", run_console_block)(document):
        is_sampled = document.text[: block.start].endswith("<!-- sampled -->\n")
        for region in parse(block.parsed, document.path):
            if is_sampled:
                region.parsed.want = _NUMBER.sub("...", region.parsed.want)
            region.adjust(block, block.parsed)
            yield region


def examples(page):
    parsers = [
        PythonCodeBlockParser(doctest_optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE),
        doctest_blocks,
        CodeBlockParser("console", run_console_block),
    ]
    return list(Sybil(parsers).parse(page).examples())


def run_page(page, folder):
    """Run in `folder`, with AWS replaced by the loopback service."""
    settings = {"QSUM_HOME": str(folder / "home"), "MPLBACKEND": "agg"}
    with contextlib.chdir(folder), mock.patch.dict(os.environ, settings), serving():
        for example in examples(page):
            example.evaluate()


if __name__ == "__main__":
    isolate()
    for guide in (ROOT / "docs" / "guides").glob("*.md"):
        with tempfile.TemporaryDirectory() as scratch:
            run_page(guide, Path(scratch))
            for picture in Path(scratch).glob("*.png"):
                shutil.copy(picture, ROOT / "docs" / "images")
