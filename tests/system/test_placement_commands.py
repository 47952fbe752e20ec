"""`ringway locate`, `ring` and `plan`, which work from the file alone."""

import collections
import itertools
import json
import re
import socket

import pytest

from harness import ROOT, ringway
from harness.proxy import config_text

VECTORS = ROOT / "tests/vectors"
KEYS = [f"key{i}" for i in range(5000)]


def lines_for(names):
    """Server lines for names, each of which may be followed by options. A name keeps its port."""
    return [f"127.0.0.1:{20000 + ord(name[0])} name={name}" for name in names]


@pytest.fixture
def pool(tmp_path):
    """Writes a file with one pool, `main`, and returns its path."""
    numbers = itertools.count()

    def write(names=(), *, more="", **settings):
        path = tmp_path / f"{next(numbers)}.ini"
        path.write_text(config_text({"listen": 22121, "server": lines_for(names), **settings})
                        + more)
        return path
    return write


OTHER_POOL = "[pool other]\nlisten = 22122\nserver = 127.0.0.1:11211 name=z\n"


def output(*arguments, **options):
    result = ringway(*arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def refusal(*arguments, **options):
    result = ringway(*arguments, **options)
    assert (result.returncode, result.stdout) == (1, "")
    return result.stderr


def walks(path, count=1):
    text = output("locate", "-c", path, "-n", count, input="\n".join(KEYS))
    return [line.split("\t")[1].split(",") for line in text.splitlines()]


def shares(path):
    rows = re.findall(r"^  (\S+) +([\d.]+)%", output("ring", "-c", path), re.MULTILINE)
    return {name: float(share) for name, share in rows}


def flows(text):
    return {flow: float(share) for share, flow in re.findall(r"([\d.]+)%  (.*)", text)}


def moved(text):
    return float(re.match(r"pool main: ([\d.]+)% of keys move\n", text)[1])


# locate


@pytest.mark.parametrize("case, recorded", [
    ("three-nodes", "three-nodes"), ("ten-nodes", "ten-nodes"), ("replicas-10", "replicas-10"),
    ("collision", "collision"),
    ("collision-reversed", "collision"),  # names, not lines, order the claims to a shared point
])
def test_locate_agrees_with_hash_orbit(pool, case, recorded):
    saved = json.loads((VECTORS / f"hash-orbit/{case}.json").read_bytes())
    path = pool(server=[f"127.0.0.1:{20000 + i} name={name}"
                        for i, name in enumerate(saved["nodes"])], vnodes=saved["replicas"])
    rows = (VECTORS / f"hash-orbit/{recorded}.tsv").read_bytes()
    keys = re.sub(rb"\t.*", b"", rows)
    assert output("locate", "-c", path, "-n", 3, input=keys.decode()) == rows.decode()


def test_locate_takes_keys_from_arguments_or_lines(pool):
    path = pool("abc")
    text = output("locate", "-c", path, "--", "one", "-two", "three", input="unread\n")
    assert re.fullmatch(r"one\t[abc]\n-two\t[abc]\nthree\t[abc]\n", text)
    assert output("locate", "-c", path, input="one\r\n\n-two\nthree") == text


def test_locate_lists_each_server_at_most_once(pool):
    assert all(sorted(walk) == ["a", "b", "c"] for walk in walks(pool("abc"), 10 ** 30))


def test_locate_reports_an_impossible_key_and_goes_on(pool):
    result = ringway("locate", "-c", pool("a"), "k" * 251, "", "k" * 250)
    assert (result.returncode, result.stdout) == (1, "k" * 250 + "\ta\n")
    assert re.findall(r"1 to 250 bytes, not (\d+)", result.stderr) == ["251", "0"]


def test_locate_applies_hash_tags(pool):
    text = output("locate", "-c", pool("abcdefgh", hash_tag="{}"), "-n", 8, "u1", "a{u1}", "{u1}b")
    assert len({line.split("\t")[1] for line in text.splitlines()}) == 1


def test_locate_puts_copies_in_different_zones(pool):
    names = ["a zone=east", "b zone=east", "c zone=east", "d zone=west"]
    for plain, zoned in zip(walks(pool(names)), walks(pool(names, copies=2), 2), strict=True):
        assert zoned[0] == plain[0] and "d" in zoned


def test_only_members_and_leaving_servers_place_keys(pool):
    staged = pool(["a", "b", "c state=leaving", "d state=joining"], spare=lines_for("e"),
                  failover="spare")
    assert walks(staged, 5) == walks(pool("abc"), 5)
    assert shares(staged) == {**shares(pool("abc")), "d": 0, "e": 0}
    assert re.findall(r"(\w) .*\((\w+)\)", output("ring", "-c", staged)) == [
        ("c", "leaving"), ("d", "joining"), ("e", "spare")]


def test_a_pool_is_chosen_by_name(pool):
    path = pool("a", more=OTHER_POOL)
    assert output("locate", "-c", path, "-p", "other", "key") == "key\tz\n"
    assert "no pool named third" in refusal("locate", "-c", path, "-p", "third", "key")
    assert "2 pools" in refusal("locate", "-c", path, "key")
    assert "2 pools" in refusal("ring", "-c", path, "--json")
    assert re.findall(r"pool (\w+)", output("ring", "-c", path)) == ["main", "other"]
    assert re.findall(r"pool (\w+)", output("ring", "-c", path, "-p", "other")) == ["other"]


# ring


def test_ring_shows_the_shares_that_locate_gives(pool):
    path = pool(["a", "b", "c weight=3"])
    counts = collections.Counter(owner for owner, in walks(path))
    shown = shares(path)
    assert shown == pytest.approx({name: 100 * counts[name] / len(KEYS) for name in "abc"}, abs=2)
    assert sum(shown.values()) == pytest.approx(100, abs=0.02)


def test_ring_draws_bars_in_proportion(pool):
    assert output("ring", "-c", pool(["a", "bb weight=4"], distribution="modulo")) == (
        "pool main: distribution modulo\n"
        f"  a   20.00%  {'#' * 10}\n"
        f"  bb  80.00%  {'#' * 40}\n")


def test_ring_json_is_hash_orbits_where_that_can_say_it(pool):
    assert output("ring", "--json", "-c", pool("ba")) == '{"nodes":["a","b"],"replicas":150}\n'
    saved = json.loads(output("ring", "--json", "-c", pool(["a", "bé weight=2"])))
    assert saved["scheme"] == "ring"
    assert saved["members"] == [{"name": "a", "weight": 1}, {"name": "bé", "weight": 2}]


# plan


def test_plan_of_a_join_moves_the_newcomers_share_to_it(pool):
    old, new = pool("abc"), pool("abcd")
    text = output("plan", old, new)
    before, after = shares(old), shares(new)
    assert moved(text) == pytest.approx(after["d"], abs=0.2)
    assert flows(text) == pytest.approx(
        {f"{name} -> d": before[name] - after[name] for name in "abc"}, abs=0.2)


@pytest.mark.parametrize("old_settings, new_settings", [
    ({}, {"distribution": "maglev"}),
    ({"distribution": "modulo"}, {"distribution": "modulo"}),
    ({"copies": 2}, {"copies": 2}),
])
def test_plan_agrees_with_locate(pool, old_settings, new_settings):
    old, new = pool("abcd", **old_settings), pool("abc", **new_settings)
    copies = old_settings.get("copies", 1)
    changed = sum(set(was) != set(now) for was, now in zip(walks(old, copies), walks(new, copies)))
    assert moved(output("plan", old, new)) == pytest.approx(100 * changed / len(KEYS), abs=2)


def test_plan_knows_when_nothing_moves(pool):
    assert output("plan", pool("abc"), pool("cab", timeout="1s")) == "pool main: no key moves\n"


def test_plan_follows_addresses_not_names(pool):
    old = pool("ab")
    text = output("plan", old, pool(server=[*lines_for("a"), "127.0.0.2:11211 name=b"]))
    assert flows(text) == pytest.approx({"b -> b (now at 127.0.0.2:11211)": shares(old)["b"]},
                                        abs=0.2)
    assert moved(output("plan", pool("a"), pool(["a-renamed"]))) == 0


def test_plan_shows_copies_made_and_dropped(pool):
    one, two = pool("ab"), pool("ab", copies=2)
    assert set(flows(output("plan", one, two))) == {"(new copy) -> a", "(new copy) -> b"}
    assert set(flows(output("plan", two, one))) == {"a -> (dropped)", "b -> (dropped)"}


def test_plan_shows_both_steps_of_a_staged_change(pool):
    old = pool("abc")
    text = output("plan", old, pool(["a", "b", "c state=leaving", "d state=joining"]))
    final = output("plan", old, pool("abd"))
    assert text == "pool main: no key moves\n" + final.replace(
        "main:", "main, once the staged change is made:")


def test_plan_warns_of_a_new_hash_tag(pool):
    assert "keys with a tag move" in output("plan", pool("ab"), pool("ab", hash_tag="{}"))


def test_plan_names_pools_that_come_and_go(pool):
    one, two = pool("a"), pool("a", more=OTHER_POOL)
    assert output("plan", one, two).endswith("pool other: added\n")
    assert output("plan", two, one).endswith("pool other: removed\n")


# All three


def test_under_random_a_key_has_no_place(pool):
    path = pool(["a", "b weight=3"], distribution="random")
    assert "no place" in refusal("locate", "-c", path, "key")
    assert "no placement" in refusal("ring", "-c", path, "--json")
    assert shares(path) == {"a": 50, "b": 50}
    assert "no place" in output("plan", pool("ab"), path)


def test_no_command_asks_dns_or_a_server(pool):
    with socket.create_server(("127.0.0.1", 0)) as server, \
            socket.socket(type=socket.SOCK_DGRAM) as resolver:
        resolver.bind(("127.0.0.1", 0))
        settings = {"resolver": "%s:%d" % resolver.getsockname(),
                    "server": ["%s:%d" % server.getsockname(), "cache.test:11211"]}
        named = pool(**settings)
        discovered = pool(**settings, discover="caches.test:11211")
        for command in (["locate", "key", "-c"], ["ring", "-c"], ["plan", pool("a")]):
            assert output(*command, named)
            assert "members come from DNS" in refusal(*command, discovered)

        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
        with pytest.raises(BlockingIOError):
            resolver.recv(512, socket.MSG_DONTWAIT)


@pytest.mark.parametrize("command, cause", [
    ("locate key", "usage: ringway locate"),
    ("locate -c GOOD -x key", "usage: ringway locate"),
    ("locate -c GOOD -n 0 key", "at least 1"),
    ("locate -c GOOD -n -1 key", "at least 1"),
    ("locate -c GOOD -n 2x key", "at least 1"),
    ("locate -c BAD key", r"\.ini:\d+: "),
    ("ring", "usage: ringway ring"),
    ("ring -c GOOD extra", "usage: ringway ring"),
    ("ring -c BAD", r"\.ini:\d+: "),
    ("plan GOOD", "usage: ringway plan"),
    ("plan GOOD BAD", r"\.ini:\d+: "),
    ("plan BAD GOOD", r"\.ini:\d+: "),
])
def test_mistakes_are_explained(pool, command, cause):
    files = {"GOOD": pool("a"), "BAD": pool("a", distribution="anchor")}
    assert re.search(cause, refusal(*(files.get(word, word) for word in command.split())))
