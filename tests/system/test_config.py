"""The INI file, through `ringway -t` and `ringway locate`."""

import re

import pytest
from harness import ROOT, ringway

CLEAN = """\
[proxy]
threads = 2

[pool main]
listen = 127.0.0.1:22121
vnodes = 40
hash_tag = {}
server = 127.0.0.1:22131 name=café weight=2
server = 127.0.0.1:22132 name=cache-b
"""
POOL = "[pool main]\nlisten = 22121\nserver = 22131\n"
YAML = "main:\n  listen: 127.0.0.1:1\n  hash: md5\n  servers:\n   - a:1:1 b\n"
MCROUTER = "1: this is mcrouter's JSON, which ringway does not read; docs/moving-in.md"
KEYS = [f"key{{{i}}}{i}" for i in range(200)]


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "ringway.ini"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path
    return save


def placement(path, pool="main"):
    result = ringway("locate", "-c", path, "-p", pool, *KEYS)
    assert result.returncode == 0, result.stderr
    return result.stdout


def refusal(path):
    """What follows the file's name in the one line that -t prints."""
    result = ringway("-t", "-c", path)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith(f"{path}:") and result.stderr.count("\n") == 1
    return result.stderr[len(f"{path}:"):-1]


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def each_value(template):
    return re.sub(r" = (.*)", lambda match: template % match[1], CLEAN)


AS_SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "dos end of file": CLEAN + "\x1a",
    **{f"{encoding}{' bom' * len(mark)}": (mark + CLEAN.replace("\n", "\r\n")).encode(encoding)
       for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
       for mark in ("", "\ufeff")},
    "two files joined": "\ufeff" + CLEAN.replace("[pool", "\ufeff[pool"),
    "indented": each_line(lambda line: f"    {line}  "),
    "tabs": each_line(lambda line: "\t" + line.replace(" ", "\t")),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "upper case": re.sub(r"\w+(?= ?=)|proxy|pool", lambda match: match[0].upper(), CLEAN),
    "no spaces": CLEAN.replace(" = ", "="),
    "colons": CLEAN.replace(" = ", ": "),
    "spaces everywhere": CLEAN.replace("=", "  =  ").replace("[", "[ ").replace("]", " ]"),
    "double quotes": each_value(' = "%s"').replace("main", '"main"'),
    "single quotes": each_value(" = '%s'"),
    "curly quotes": each_value(" = \u201c%s\u201d"),
    "quoted options": re.sub(r"=(\S+)", r'="\1"', CLEAN),
    "# comments": "# it's a: comment\n" + each_line(lambda line: f"{line} # server = 1"),
    "; comments": "; it's a: comment\n" + each_line(lambda line: f'{line} ;"server = 1'),
    "semicolons": each_value(" = %s;"),
    "a code page in a comment": "; caf\xe9\n".encode("cp1252") + CLEAN.encode(),
    "long comments": each_line(lambda line: f"{line} ; {'x' * 100_000} server = host:1"),
    "long lines": CLEAN.replace(" name", " " * 5000 + "name"),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(save, form):
    expected = placement(save(CLEAN))
    assert "café" in expected and "cache-b" in expected
    assert placement(save(AS_SAVED[form])) == expected


def test_a_server_line_of_300_characters_is_read_whole(save):
    name = "n" * 280 + "-end"
    assert set(placement(save(POOL.replace("22131", f"22131 name={name}"))).split()[1::2]) == {name}


def test_pool_names_may_differ_only_after_the_49th_byte(save):
    pools = ["p" * 60 + letter for letter in "ab"]
    path = save("".join(f"[pool {pool}]\nlisten = {i + 1}\nserver = {i + 11} name={pool[-1]}\n"
                        for i, pool in enumerate(pools)))
    for pool in pools:
        assert set(placement(path, pool).split()[1::2]) == {pool[-1]}


def test_quotes_keep_comment_marks_and_spaces(save):
    path = save("[pool 'a] ;b']\nlisten = 1\nserver = 2 name=\"x ;y #z\"'\"' ; comment\n")
    assert placement(path, "a] ;b").startswith('key{0}0\tx ;y #z"\n')


def test_a_good_file_passes_without_a_look_at_the_network(save):
    result = ringway("-t", "-c", save(POOL + "server = no-such-host.invalid\n"))
    assert (result.returncode, result.stdout) == (0, "")
    assert result.stderr.endswith("syntax is ok\n")


# Each is added to POOL, whose lines are 1 to 3.
MISTAKES = [
    ("timout = 1s", "4: unknown setting 'timout'; did you mean 'timeout'?"),
    ("Servers = 1", "4: unknown setting 'Servers'; did you mean 'server'?"),
    ("hash-tag = {}", "4: unknown setting 'hash-tag'; did you mean 'hash_tag'?"),
    ("colour = red", "4: unknown setting 'colour'; expected listen, backlog,"),
    ("  10.0.0.2:11211", "4: unknown setting '10.0.0.2'"),
    ("threads = 2", "4: 'threads' belongs under [proxy]"),
    ("[proxy]\ntimeout = 1s", "5: 'timeout' belongs under [pool NAME]"),
    ("[proxy]\nstate_dir = state", "5: state_dir must be an absolute path, or none, not 'state'"),
    ("[proxy]\netcd = https://a:1,b:1", "5: all of etcd's addresses must start with https"),
    ("[proxy]\netcd = /run/etcd", "5: etcd must be host:port or http://host:port, not '/run/etcd'"),
    ("[proxy]\netcd = ,", "5: the address is missing"),
    ("[proxy]\nlease = 1s", "5: lease must be a duration with its unit, from 2s to 10m"),
    ("copies 2", "4: expected 'setting = value', not 'copies 2'"),
    ('"copies = 2"', "4: only a value may have quotes"),
    ("copies =", "4: copies has no value"),
    ("hash_tag = ##", "4: hash_tag has no value; one that starts with ; or # needs quotes"),
    ("copies = 2\n\nCopies = 3", "6: copies is already set on line 4"),
    ("copies = 9", "4: copies must be a whole number from 1 to 8, not '9'"),
    ("copies = 4294967298", "4: copies must be a whole number"),
    ("vnodes = 1.000", "4: vnodes must be a whole number"),
    ("timeout = 500", "4: timeout must be a duration with its unit, from 1ms to 1h, not '500'"),
    ("timeout = 0s", "4: timeout must be a duration"),
    ("max_value = 1,5MB", "4: max_value must be a size from 1KB to 1GB, not '1,5MB'"),
    ("flush_all = maybe", "4: flush_all must be allow or deny, not 'maybe'"),
    ("hash_tag = {", "4: hash_tag must be two characters"),
    ("distribution = katama", "4: unknown distribution 'katama'; did you mean 'ketama'?"),
    ("distribution = anchor", "4: unknown distribution 'anchor'; expected ring, ketama,"),
    ("distribution = jump\nserver = 1 weight=2", "4: pool 'main': distribution jump: "),
    ("distribution = ketama\nvnodes = 9", "5: distribution = ketama has no vnodes"),
    ("distribution = random\ncopies = 2", "5: distribution = random cannot keep copies"),
    ("distribution = random\nexclusive = yes", "5: distribution = random cannot be exclusive"),
    ("server = 1 weight=2000000000", "1: pool 'main': distribution ring: "),
    ("server = a:0", "4: the port of 'a:0' must be a number from 1 to 65535"),
    ("server = a:65536", "4: the port of 'a:65536' must be"),
    ("server = 10.0.0.256:1", "4: '10.0.0.256' is not an IPv4 address"),
    ("server = ::1:11211", "4: '::1:11211' has too many colons"),
    ("server = a:11211:1:1", "4: 'a:11211:1:1' has too many colons"),
    ("server = a:1:2 weight=2", "4: the weight is given twice"),
    ("server = a:1:x", "4: weight must be a whole number"),
    ("server = a:1:1 web", "4: expected option=value after the address, not 'web'; put commas "
                           "between addresses, and name= before a name"),
    ("server = a:1, b:1 name=x", "4: name= names one server"),
    ("server = 10.0.0.1:11211,11212", "4: a bare port means 127.0.0.1"),
    ("server = 10.0.0.1, 11211", "4: a bare port means 127.0.0.1"),
    ("listen = 0.0.0.0:1,2", "4: a bare port means 127.0.0.1"),
    ("[proxy]\netcd = a:2379,2380", "5: a bare port means 127.0.0.1"),
    ("server_tls_verify = yes", "4: server_tls_verify needs server_tls = yes"),
    ("server = , ,", "4: the address is missing"),
    ("server = redis://a:1", "4: an address may start with memcached://, tcp:// or unix:, not"),
    ("server = memcached://me:secret@a:1", "4: an address cannot hold a user name or a password"),
    ("server = tcp://a:1?weight=2", "4: drop '?weight=2' from the address"),
    ("server = unix://run/a", "4: 'unix://run/a' needs an absolute path"),
    ("replicas = 2", "4: unknown setting 'replicas'; did you mean 'copies' for the servers that "
                     "hold each key, or 'vnodes'"),
    ("distribution = \uff52ing", "4: unknown distribution '\uff52ing', which has characters that"),
    ("```", "4: this line is a Markdown code fence"),
    ("server = [::g]:1", "4: '::g' is not an IPv6 address"),
    ("server = run/mc.sock", "4: 'run/mc.sock' is not a host name, nor a path"),
    ("server = /" + "x" * 200, "4: a unix socket's path may have at most 107 bytes"),
    ("server = a:1 b:1", "4: expected option=value after the address, not 'b:1'"),
    ("server = a:1 wieght=2", "4: unknown option 'wieght'; did you mean 'weight'?"),
    ("server = a:1 weight=0", "4: weight must be a whole number from 1 to"),
    ("server = a:1 name=a name=b", "4: name= is given twice"),
    ("server = a:1 name=", "4: the name is empty"),
    ("server = a:1 name=\x1b[2J", r"4: the name, '\x1b[2J', is not printable"),
    ("server = a:1 name=cache#1", "4: put a space before '#' if it starts a comment"),
    ("server = a:1 name='cache", "4: the quote ' is not closed"),
    ("server = a:1 state=gone", "4: unknown state 'gone'"),
    ("server = a:1 name=22131", "4: the server on line 3 is already named '22131'"),
    ("server = localhost:22131", "4: 'localhost:22131' is also on line 3"),
    ("server = 22121", "4: '22121' is not a server: line 2 listens there"),
    ("server = a:1" + " " * 20000 + "name=a", "4: a line may have at most"),
    ("discover = 10.0.0.1", "4: discover takes a host name"),
    ("discover = pods name=a", "4: unknown option 'name'"),
    ("spare = 1", "4: a spare is used only with failover = spare"),
    ("failover = spare", "4: failover = spare needs a spare line"),
    ("listen = localhost", "4: 'localhost' needs a colon and a port"),
    ("listen = :11211", "4: ':11211' needs a host"),
    ("listen = 1 mode=0600", "4: only a unix socket has a mode"),
    ("listen = /a mode=999", "4: mode must be octal permissions"),
    ("[proxy]\nadmin = 127.0.0.1:22121", "5: line 2 already listens on '127.0.0.1:22121'"),
    ("[proxy]\nresolver = dns.example", "5: resolver must be an IP address"),
    ("[proxy]\nthreads = 0", "5: threads must be auto or a whole number from 1 to 256"),
    ("[proxy]\n[Proxy]", "5: [proxy] already began on line 4"),
    ("[pool main]", "4: pool 'main' already began on line 1"),
    ("[pool empty]", "4: pool 'empty' has no listen line"),
    ("[pool b]\nlisten = 1", "4: pool 'b' has no server line"),
    ("[pool b]\nlisten = 1\nserver = 2 state=leaving", "4: every server of pool 'b' is leaving"),
    ("[pool b]\nlisten = 1\nserver = 22131\nexclusive = yes",
     "6: pool 'b' is exclusive, but pool 'main' has this server too, on line 3"),
    ("[pool]", "4: a pool needs a name"),
    ("[pool a b]", "4: a pool's name needs quotes"),
    ("[poll a]", "4: unknown section 'poll'; did you mean 'pool'?"),
    ("[sessions]", "4: a section is [proxy] or [pool NAME]"),
    ("[pool b", "4: a section's line must end with ']'"),
    ("\n\0", "5: a NUL byte"),
]


@pytest.mark.parametrize("lines, cause", MISTAKES, ids=[lines[:40] for lines, _ in MISTAKES])
def test_a_mistake_gets_its_line_and_cause(save, lines, cause):
    assert refusal(save(POOL + lines + "\n"))[:len(cause)] == cause


@pytest.mark.parametrize("content, cause", [
    (b"", "1: there is no pool"),
    (b"listen = 1\n", "1: 'listen' needs a [proxy] or [pool NAME] line above it"),
    (CLEAN.encode("cp1252"), r"8: the name, 'caf\xe9', is not printable UTF-8; save the file as"),
    (CLEAN.encode("utf-16") + b"x", "10: the file starts as UTF-16"),
    (b";" * (5 << 20), " a config file may have at most 4 MB"),
    ('{\n "pools": {"A": {"servers": ["a:1"]}},\n "route": "PoolRoute|A"\n}', MCROUTER),
    ('// A\n{"pools": {"A": {"servers": ["a:1"]}}, "routes": []}', MCROUTER),
    ("{\\rtf1\\ansi [pool a]}", "1: this is rich text"),
    ("```yaml\n" + YAML + "```\n", "1: this line is a Markdown code fence"),
], ids=["empty", "no section", "code page", "cut UTF-16", "huge", "mcrouter", "mcrouter comment",
        "rich text", "fence"])
def test_a_file_that_is_no_config_is_refused(save, content, cause):
    assert refusal(save(content)).startswith(cause)


@pytest.mark.parametrize("plain, typed, cause", [
    ("listen: ", "listen:\u00a0", "line 2 has a no-break space"),
    ("hash: ", "hash:\u00a0", "line 3 has a no-break space"),
    (" b", "\u00a0b", "line 5 has a no-break space"),
    ("  hash", "\thash", "line 3 is indented with a tab"),
    ("md5", "\u201cmd5\u201d", "line 3 has curly quotes"),
    ("a:1:1", "${SERVER}", "line 5 refers to a variable"),
    ("a:1:1", "a,c:1:1", "expected 'host:port:weight [name]'"),
])
def test_yaml_is_refused_with_the_cause_that_cannot_be_seen(save, plain, typed, cause):
    assert cause in refusal(save(YAML.replace(plain, typed)))


TWO = "server = a:1\nserver = [::1]:2"
PATHS = "server = /run/a\nserver = /run/b"


@pytest.mark.parametrize("pasted, plain", [
    ("server = a:1,[::1]:2", TWO),
    ("server = a:1 , [::1]:2,", TWO),
    ('server = "a:1", "[::1]:2"', TWO),
    ('server = "a:1, [::1]:2"', TWO),
    ("server = memcached://a:1/, TCP://[::1]:2", TWO),
    ("server = memcached://a:1,[::1]:2", TWO),
    ("server = a:1:1, [::1]:2:3", TWO + " weight=3"),
    ("server = b:1\nserver = a:1, c weight = 2",
     "server = b:1\nserver = a:1:2\nserver = c weight=2"),
    ("server = unix:/run/a,unix:///run/b", PATHS),
    ("server = /run/a, /run/b", PATHS),
    ("server = 1,2", "server = 1\nserver = 2"),
])
def test_pasted_addresses_place_keys_as_the_plain_lines_do(save, pasted, plain):
    start = "[pool main]\nlisten = tcp://127.0.0.1:8, unix:/run/proxy\n"
    assert placement(save(start + pasted)) == placement(save(start + plain))


@pytest.mark.parametrize("line, name, warning", [
    ("unix:11211", "unix:11211", ""),
    ("/run/a:1", "/run/a:1", ""),
    ("/run/a, weight=1", "/run/a,", "is read as one path"),
    ("/run/a,127.0.0.1:2", "/run/a,127.0.0.1:2", "is read as one path"),
    ("1 zone=a,127.0.0.1:2", "1", "is read as part of the zone"),
    ("1 name=a,127.0.0.1:2", "a,127.0.0.1:2", "is read as part of the name"),
    ("/run/a,/run/b", "/run/a,/run/b", "is read as one path"),
    ("1\nserver_tls = no\nserver_tls_verify = yes", "1", "means nothing with server_tls = no"),
    ("1 name=a,b", "a,b", ""),
    ("1 name= weight=2", "weight=2", "the next option is read as its value"),
    ("1 name = a weight = 2", "a", ""),
    ("1 name= 'a=b'", "a=b", ""),
    ("1 name=cafe\u0301", "cafe\u0301", "has accents as separate characters"),
])
def test_what_only_looks_like_something_else_keeps_its_meaning(save, line, name, warning):
    result = ringway("locate", "-c", save(POOL.replace("22131", line)), "key")
    assert result.stdout == f"key\t{name}\n"
    assert warning in result.stderr and bool(warning) == bool(result.stderr)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    assert refusal(tmp_path / "absent") == " cannot open it: No such file or directory"
    assert refusal(tmp_path) == " cannot read it: Is a directory"


def test_the_listed_defaults_make_a_valid_file(save):
    listing = ringway("settings").stdout
    text, count = re.subn(r"^;(\w+ = )", r"\1", listing, flags=re.MULTILINE)
    assert count > 25
    assert placement(save(text + "listen = 22121\nserver = 22131\nserver = 22132\n")) == (
        placement(save(POOL + "server = 22132\n")))


def test_every_example_is_installed_and_valid(installed):
    examples = sorted((installed / "share/doc/ringway/examples").glob("*.ini"))
    assert [path.name for path in examples] == sorted(
        path.name for path in (ROOT / "config").glob("*.ini"))
    assert len(examples) >= 4
    for path in examples:
        result = ringway("-t", "-c", path)
        assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("content", [
    *(f"{POOL}{setting} = {scheme}app:{password}@127.0.0.1:1\n"
      for setting, scheme in [("server", ""), ("listen", "memcached://"),
                              ("[proxy]\nadmin", ""), ("[proxy]\netcd", "https://")]
      for password in ("hunter2", "hun,ter2", "hun ter2", "hun/ter2=")),
    YAML.replace("a:1:1", "app:hunter2@a:1"),
])
def test_a_password_in_an_address_is_refused_and_not_quoted(save, content):
    cause = refusal(save(content))
    assert "password" in cause and "hun" not in cause and "ter2" not in cause


@pytest.mark.parametrize("line", ["/run/a@b", "a:1 name='a b@c'"])
def test_an_at_sign_in_a_path_or_a_name_is_no_password(save, line):
    assert "weight must be" in refusal(save(f"{POOL}server = {line} weight=0\n"))


@pytest.mark.parametrize("arguments", [
    "-t --listen 1 --server memcached://app:hunter2@127.0.0.1:2",
    "-t --listen 1 --server 2 --set etcd=https://app:hunter2@127.0.0.1:3",
    "-t --listen 1 --server 2 --set auth_file=app:hunter2",
    "-t --listen 1 --server 2 --set password=hunter2",
    "-t --listen 1 --servr=app:hunter2@127.0.0.1:2",
    "-t --listen 1 memcached://app:hunter2@127.0.0.1:2",
    "detect memcached://app:hunter2@127.0.0.1:2",
    "status https://app:hunter2@127.0.0.1:2",
])
def test_a_password_on_the_command_line_is_not_quoted(arguments):
    result = ringway(*arguments.split())
    assert result.returncode != 0 and result.stderr and "hunter2" not in result.stderr


def test_an_empty_variable_does_not_swallow_the_next_option(save):
    path = save("[proxy]\nvariables = yes\n" + POOL + "server = 1 zone=${NO_SUCH_ZONE:-} name=a\n")
    assert refusal(path) == "6: the zone is empty"
