"""The manual's links lead somewhere, and its examples are what the product takes."""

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
every_page = pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (file, anchor)


@every_page
def test_outputs_in_examples_are_valid(page):
    for table in map(tomllib.loads, blocks(page, "toml")):
        bare = {k: v for k, v in table.items() if isinstance(v, dict) and "file" in v}
        TypeAdapter(dict[str, Output]).validate_python(table.get("outputs", bare))


@every_page
def test_commands_in_examples_have_their_arguments_and_flags(page):
    commands = get_command(app).commands
    for line in "".join(blocks(page, "sh")).splitlines():
        if line.startswith("colloc "):
            _, name, *arguments = shlex.split(line, comments=True)
            commands[name].make_context(name, arguments)
