"""What a container needs: a pool from flags, values from the environment, and a watched file."""

import contextlib
import os
import subprocess

import pytest
from harness import Client, program, ringway, wait_until
from harness.admin import Admin
from harness.proxy import config_text

KEYS = [f"key{i}" for i in range(100)]
PLAIN = "server = a:1 name=x\nserver = b:2\nserver = c:3\n"


@pytest.fixture
def run(tmp_path):
    def run(lines, *command, proxy="", **variables):
        path = tmp_path / "ringway.ini"
        path.write_text(f"[pool main]\nlisten = 22121\n{lines}\n[proxy]\n{proxy}\n")
        arguments = command or ("locate", "-c", path, *KEYS)
        return ringway(*arguments, *[path] * bool(command), env={**os.environ, **variables})
    return run


def names(result):
    assert result.returncode == 0, result.stderr
    return {line.split("\t")[1] for line in result.stdout.splitlines()}


@pytest.mark.parametrize("lines, variables", [
    ("server = a:1 name=x\nserver = ${LIST}", {"LIST": "b:2,c:3"}),
    ('server = a:1 name=x\nserver = "${LIST}"', {"LIST": " b:2, c:3\n"}),
    ("server = ${A}\nserver = ${B}:${PORT},c:3", {"A": "a:1 name=x", "B": "b", "PORT": "2"}),
    ("server = ${A:-a:1} name=${EMPTY:-x}\nserver = ${B:-z},c:3", {"EMPTY": "", "B": "b:2"}),
    (PLAIN + "server = ${MORE:-}\nhash_tag = ${TAG:-}\nvnodes = ${V:-150}", {}),
])
def test_variables_give_what_the_plain_lines_do(run, lines, variables):
    result = run(lines, **variables)
    assert (result.stdout, result.stderr) == (run(PLAIN).stdout, "")
    assert names(result) == {"x", "b:2", "c:3"}


def test_a_variables_value_is_text_and_single_quotes_keep_a_reference(run):
    value = "it's\"#;${OTHER}"
    result = run("server = ${A} name=${N}\nserver = 2 name=\"${N} 2\"\nserver = 3 name='${N}'",
                 A="1", N=value, OTHER="wrong")
    assert names(result) == {value, f"{value} 2", "${N}"}


@pytest.mark.parametrize("line, cause", [
    ("server = ${ABSENT}", "the environment variable ABSENT is not set"),
    ("server = ${EMPTY}", "the environment variable EMPTY is empty"),
    ("server = ${A", "expected ${NAME} or ${NAME:-default}, not '${A'"),
    ("server = ${A:x}", "expected ${NAME} or ${NAME:-default}"),
    ("server = ${A:-${B}}", "expected ${NAME} or ${NAME:-default}"),
    ("server = $A", "'$A' is not a host name; a variable is written ${NAME}"),
    ("server = $(A):1", "'$(A)' is not a host name; a variable is written ${NAME}"),
    ("copies = ${A}\nserver = 1", "copies must be a whole number from 1 to 8, not 'a'"),
])
def test_a_bad_reference_gets_its_line_and_cause(run, line, cause):
    result = run(line, A="a", EMPTY="")
    assert result.returncode == 1 and f"ringway.ini:3: {cause}" in result.stderr


def test_a_file_that_is_valid_as_it_stands_keeps_its_meaning(run):
    lines = "server = 1 name=${N}\nserver = 2 name=a$b\nhash_tag = ${"
    for variables in ({}, {"N": "x"}):
        result = run(lines, **variables)
        assert names(result) == {"${N}", "a$b"}
        assert "ringway.ini:3: ${...} is read as plain text" in result.stderr
    for choice, name in (("yes", "x"), ("no", "${N}")):
        result = run(lines, proxy=f"variables = {choice}", N="x")
        assert (names(result), result.stderr) == ({name, "a$b"}, "")


def test_a_twemproxy_file_has_no_variables_nor_has_its_conversion(tmp_path):
    old, new = tmp_path / "old.yml", tmp_path / "new.ini"
    old.write_text("p:\n listen: 127.0.0.1:1\n servers:\n - a:1:1 ${HOME}\n")
    new.write_text(ringway("convert", old).stdout + "[proxy]\nvariables = yes\n")
    assert [names(ringway("locate", "-c", path, "k")) for path in (old, new)] == [{"${HOME}"}] * 2


def test_flags_alone_serve_a_pool(rig):
    servers, admin = rig.servers(3), Admin(rig.port())
    proxy = rig.proxy(start=False)
    proxy.config_path.unlink()
    with proxy.logs("ready: "), open(proxy.log_path, "ab") as log:
        proxy.process = subprocess.Popen(
            [program(), "--listen", str(proxy.port), "--server", servers[0].address, "${SECOND}",
             f"--server={servers[2].address} name=third", "--admin", admin.address,
             "--set", "copies=2", "threads=1", "--set", "copies = 3"],
            stderr=log, env={**os.environ, "SECOND": servers[1].address})
    proxy.client().set("key", "value")
    wait_until(lambda: all(server.holds(["key"]) for server in servers), "three copies")
    assert [server["name"] for server in admin.pool()["servers"]] == [
        servers[0].address, servers[1].address, "third"]
    proxy.reload(expect="reloaded the command line")


@pytest.mark.parametrize("arguments, cause", [
    ("--listen 1", "--server is missing"),
    ("--server 1", "--listen is missing"),
    ("--listen 1 --server a:0", "--server a:0: the port of 'a:0' must be"),
    ("--listen 1 --server 2 2", "--server 2: the server on --server 2 is already named '2'"),
    ("--listen 1 --server 1", "--server 1: '1' is not a server: --listen 1 listens there"),
    ("--listen 1 --server 2 --set copies", "--set takes NAME=VALUE, not 'copies'"),
    ("--listen 1 --server 2 --set copies=", "--set copies=: the value is missing"),
    ("--listen 1 --server 2 --set copies=9", "--set copies=9: copies must be"),
    ("--listen 1 --server 2 --set thread=1", "did you mean 'threads'?"),
    ("--listen 1 --server 2 --set watch_config=yes", "watch_config needs a file"),
    ("-c /dev/null --server 2", "--server 2: with -c, a pool's settings go in the file"),
])
def test_a_bad_flag_is_named(arguments, cause):
    result = ringway("-t", *arguments.split())
    assert result.returncode == 1 and cause in result.stderr


@pytest.mark.parametrize("form", [
    "[proxy]\nadmin = /absent/admin\n[pool main]\nlisten = {}\nserver = {}\n",
    "main:\n listen: {}\n servers:\n - {}:1\n"], ids=["ini", "twemproxy"])
def test_the_admin_flag_outranks_the_file_across_a_reload(rig, form):
    admin, proxy = Admin(rig.port()), rig.proxy(start=False)
    text = form.format(proxy.address, rig.server().address)
    proxy.write_config(text)
    proxy.start(arguments=["--admin", admin.address, "-s", str(rig.port())])
    proxy.reload(text=text.replace("main", "renamed"))
    assert admin.pool()["name"] == "renamed"


class Watched:
    """A proxy on two of three servers, whose file is mounted as Kubernetes does it."""

    def __init__(self, rig):
        self.servers, self.admin = rig.servers(3), Admin(rig.port())
        self.proxy = rig.proxy(start=False, admin=self.admin.address, watch_config="yes",
                               resize="cold")
        self.path, self.versions = self.proxy.config_path, 0
        self.swap_link(self.text(2))
        self.path.unlink()
        self.path.symlink_to("..data/file")
        self.proxy.start()

    def text(self, count, **changes):
        settings = {**self.proxy.settings, **changes}
        del settings["server"]
        return config_text({**settings, "server": self.servers[:count]})

    def swap_link(self, text):
        self.versions += 1
        folder = self.path.with_name(f"..{self.versions}")
        folder.mkdir()
        (folder / "file").write_text(text)
        self.path.with_name("..next").symlink_to(folder.name)
        self.path.with_name("..next").replace(self.path.with_name("..data"))

    def rename(self, text):
        beside = self.path.resolve().with_name("new")
        beside.write_text(text)
        beside.replace(self.path.resolve())

    def members(self):
        return len(self.admin.pool()["servers"])


@pytest.fixture
def watched(rig):
    return Watched(rig)


@pytest.mark.parametrize("publish", [Watched.swap_link, Watched.rename])
def test_a_file_that_is_replaced_may_grow_and_shrink_the_pool(watched, publish):
    for count in (3, 1, 2):
        with watched.proxy.logs("reloaded "):
            publish(watched, watched.text(count))
        wait_until(lambda: watched.members() == count, f"{count} servers")


@pytest.mark.parametrize("deleted_first", [False, True])
def test_a_half_written_file_never_shrinks_the_pool(watched, deleted_first):
    whole, half = watched.text(3), watched.text(1)
    with contextlib.ExitStack() as stack:
        with watched.proxy.logs("lacks server 'cache-2', and it was written in place"):
            if deleted_first:
                watched.path.resolve().unlink()
            file = stack.enter_context(open(watched.path, "wb", buffering=0))
            file.write(half.encode())
        with watched.proxy.logs("its last line has no end"):
            file.write(whole[len(half):-2].encode())
        assert watched.members() == 2
        with watched.proxy.logs("reloaded "):
            file.write(whole[-2:].encode())
    wait_until(lambda: watched.members() == 3, "the third server")


def test_a_file_written_in_place_loses_a_setting_only_by_sighup(watched):
    text = watched.text(2, resize=None)
    with watched.proxy.logs("it lacks 'resize = cold'"):
        watched.path.write_text(text)
    watched.proxy.reload(text=text)


def test_a_bad_or_missing_file_changes_nothing_and_the_watch_goes_on(watched):
    with watched.proxy.logs("reload failed: .*unknown setting"):
        watched.swap_link(watched.text(1, colour="red"))
    with watched.proxy.logs("reload failed: .*cannot open it"):
        watched.path.resolve().unlink()
    with Client(watched.proxy.endpoint) as client:
        client.set("key", "value")
    assert watched.members() == 2
    with watched.proxy.logs("reloaded "):
        watched.swap_link(watched.text(3))
