"""The docs and the installed man pages cover what the program itself lists."""

import re

import pytest
from harness import ROOT, ringway


def doc(name):
    return (ROOT / "docs" / name).read_text()


def man(installed, name):
    return (installed / f"share/man/man{name[-1]}" / name).read_text().replace("\\-", "-")


@pytest.fixture(scope="module")
def settings():
    """For each name, its default and what it takes."""
    listing = ringway("settings").stdout
    found = re.findall(r"^; Takes (.*)\.\n;(\w+) = ?(.*)$", listing, re.MULTILINE)
    assert len(found) == len(re.findall(r"^;\w", listing, re.MULTILINE)) > 30
    return {name: (default, form) for form, name, default in found}


def test_the_docs_give_each_setting_its_default_and_range(settings):
    rows = {name: (default, form) for name, default, form in re.findall(
        r"^\| `(\w+)` \|(?: `(\S+)`)? \| (.*?) \|", doc("configuration.md"), re.MULTILINE)}
    assert rows.keys() == settings.keys()
    for name, (default, form) in settings.items():
        assert rows[name][0] == default, name
        if span := re.search(r"from (.* to .*)", form):
            assert rows[name][1] == span[1], name


def test_the_docs_name_each_distribution_and_hash(settings):
    text = doc("configuration.md") + doc("twemproxy.md")
    for name in ("distribution", "hash"):
        for word in re.split(", | or ", settings[name][1]):
            assert f"`{word}`" in text


def test_the_man_page_gives_each_setting_its_default_and_range(settings, installed):
    entries = {name: (default, body.replace("\n", " ")) for name, default, body in re.findall(
        r"^\.TP\n\.B (\w+)(?: = (.*))?\n((?:[^.].*\n)+)", man(installed, "ringway.ini.5"),
        re.MULTILINE)}
    assert entries.keys() == settings.keys()
    for name, (default, form) in settings.items():
        assert entries[name][0] == default, name
        assert form.split(" from ")[-1] in entries[name][1], name


def test_each_command_and_flag_is_described(installed):
    usage = ringway("-h").stdout
    words = re.findall(r"--[a-z-]+|ringway [a-z]+(?= )", usage)
    assert len(words) >= 18
    for text in (doc("commands.md"), man(installed, "ringway.1")):
        assert [word for word in words if word not in text] == []
