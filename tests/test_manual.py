"""The manual's links lead somewhere, and the product accepts the manual's examples."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from pydantic import TypeAdapter
from typer.main import get_command

from orchestrator.cli.main import app
from orchestrator.readers.spec.output import Output

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Pairs of the linked file and the heading in it."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def output_examples(page):
    examples = []
    for table in map(tomllib.loads, blocks(page, "toml")):
        bare = {name: keys for name, keys in table.items() if isinstance(keys, dict)}
        examples += table.get("outputs", {k: v for k, v in bare.items() if "file" in v}).items()
    return examples


def command_examples(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("colloc ")]


def on_pages_with(find):
    """One case for each page on which `find` finds something to check."""
    cases = [pytest.param(find(page), id=str(page.relative_to(ROOT))) for page in PAGES]
    return pytest.mark.parametrize("found", [case for case in cases if case.values[0]])


@on_pages_with(links)
def test_links_lead_to_a_file_and_a_heading(found):
    for file, anchor in found:
        assert file.exists() and (not anchor or anchor in anchors(file)), (file, anchor)


@on_pages_with(output_examples)
def test_outputs_in_examples_are_valid(found):
    for name, keys in found:
        assert TypeAdapter(Output).validate_python(keys), name


@on_pages_with(command_examples)
def test_commands_in_examples_have_their_arguments_and_flags(found):
    commands = get_command(app).commands
    for name, *arguments in found:
        commands[name].make_context(name, arguments)


def test_every_page_and_figure_is_linked():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    files = {*PAGES[1:], *ROOT.glob("docs/figures/**/*.png")}
    assert files - linked == set()


def test_every_command_is_in_the_reference():
    reference = (ROOT / "docs/reference.md").read_text()
    assert [name for name in get_command(app).commands if f"`colloc {name}" not in reference] == []
