"""The manual against the product: its links, and the options of the commands that it shows."""

import re
from pathlib import Path

import pytest

from myoforge.cli import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = {page: page.read_text() for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def anchors(text):
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / path).resolve() if path else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[ROOT / "README.md"] for page in list(PAGES)[1:])


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_is_shown_with_options_that_it_has(cli, name):
    manual = "\n".join(PAGES.values()).replace("\\\n", " ")
    lines = re.findall(rf"myoforge {name}\b([^`#&|\n]*)", manual)
    assert lines
    known = re.findall(r"--[a-z-]+", cli(name, "--help").out)
    assert {option for line in lines for option in re.findall(r"--[a-z-]+", line)} <= set(known)
