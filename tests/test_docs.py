"""Every command, model and Python block in the manual runs, and every link leads somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import sojourn
from sojourn.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# (\S+\.(?:gsmp|pn))\b")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_commands(block):
    """Commands of other programs, such as pip and pytest, are run by .ci/run."""
    for line in block.replace("\\\n", " ").splitlines():
        if line.startswith("$ sojourn "):
            assert main(shlex.split(line, comments=True)[2:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_blocks_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("console", "python", "gsmp", "pn", "text")
        if language == "console":
            run_commands(block)
        elif language == "python":
            exec(compile(block, str(page), "exec"), names)
        elif language != "text":
            sojourn.parse(block, language)
            if named := FILE_NAME.match(block):
                Path(named[1]).write_text(block, "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_index_lists_every_page_and_each_guide_by_its_question():
    index = DOCS / "README.md"
    links = {target: title for title, target in re.findall(r"\[([^]]*)\]\(([^)]*)\)", index.read_text("utf-8"))}
    assert set(links) == {page.relative_to(DOCS).as_posix() for page in PAGES[1:] if page != index}
    for guide in DOCS.glob("how-to/*.md"):
        title = links[f"how-to/{guide.name}"]
        assert title.endswith("?")
        assert guide.read_text("utf-8").startswith(f"# {title}\n")
