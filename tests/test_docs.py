import re
from pathlib import Path

import pytest

import bandstore as bs

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["bs"] is bs


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere_and_commands_have_their_flags(page, cli):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists()
    for command, rest in re.findall(r"(?m)(?:^|`)bandstore ([a-z]+) ([^`\n]*)", text):
        if "--" in rest:
            usage = cli(command, "--help").out
            assert {*re.findall(r"--[a-z-]+", rest)} <= {*re.findall(r"--[a-z-]+", usage)}


def test_catalogue_example_loads(write):
    (text,) = blocks(ROOT / "docs/catalog.md", "toml")
    assert bs.load_catalog(write(text, "my.toml"))["zinc"].round_trip == pytest.approx(0.85**2)


def test_every_public_name_is_in_the_reference():
    words = set(re.findall(r"\w+", (ROOT / "docs/reference.md").read_text(encoding="utf-8")))
    assert {*bs.__all__, *bs.plot.__all__} - words == {"__version__"}


def test_system_example_loads(write):
    (text,) = blocks(ROOT / "docs/scheduling.md", "toml")
    assert len(bs.load_system(write(text, "my.toml")).thermal) == 3
