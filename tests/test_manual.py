import re

import pytest
from sybil.example import SybilFailure

from tests import manual

pages = pytest.mark.parametrize("page", manual.PAGES, ids=lambda page: page.stem)


@pytest.mark.parametrize(
    "page", [page for page in manual.PAGES if manual.examples(page)], ids=lambda page: page.stem
)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    manual.run_page(page, tmp_path)


@pytest.mark.parametrize(
    "block",
    [
        "```pycon\n>>> 1 + 1\n3\n```",
        "```console\n$ qsum integrate x 0 1\n0.25\n...\n```",
        "```console\n$ qsum sum missing.csv --first 1\n```",
    ],
)
def test_a_wrong_example_is_caught(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(block + "\n")
    with pytest.raises(SybilFailure):
        manual.run_page(page, tmp_path)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


@pages
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(linked), flags=re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
            assert anchor in slugs


def test_the_readmes_two_commands_are_the_ones_that_are_tested():
    install, test = re.findall(r"```sh\n(.*)\n```", (manual.ROOT / "README.md").read_text("utf-8"))
    assert test in (manual.ROOT / ".ci" / "run").read_text("utf-8").splitlines()
    # `tox -e install` runs the whole line; here the product is installed already.
    assert "--grid even" in install  # The paper's method.
    code, printed = manual.run_command(install.rpartition("&& ")[2])
    values = [float(number) for number in re.findall(r"^0\.\d+", printed, flags=re.MULTILINE)]
    assert code == 0
    assert values == pytest.approx([0.5442628374252914] * 3, abs=1e-15)
