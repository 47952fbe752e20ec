"""The installed completions, typed at in real shells, offer what the programs themselves list."""

import os
import pty
import re
import select
import subprocess

import pytest

from harness import ringway, wait_until

pytestmark = pytest.mark.unsanitized  # a sanitized run would only repeat them

# In each, TAB puts every match on the line.
SETUP = {
    "bash": r"""
        source {share}/bash-completion/completions/ringway
        source {share}/bash-completion/completions/ringway-load
        bind 'TAB: insert-completions'
        """,
    "zsh": r"""
        fpath=({share}/zsh/site-functions $fpath)
        autoload compinit && compinit -u -D
        zle -C all complete-word _generic
        zstyle ':completion:all:*' completer _all_matches _complete
        zstyle ':completion:all:*' insert true
        zstyle ':completion:all:*' verbose false
        bindkey -e && bindkey '^I' all
        """,
}
START = {"bash": ["bash", "--norc", "--noprofile"], "zsh": ["zsh", "--no-rcs"]}


class Shell:
    def __init__(self, name, installed, home):
        self.home, self.screen = home, b""
        self.terminal, other_end = pty.openpty()
        (home / "files").mkdir()
        (home / "files/pool.ini").touch()
        (home / "setup").write_text(SETUP[name].format(share=installed / "share"))
        self.process = subprocess.Popen(
            START[name], stdin=other_end, stdout=other_end, stderr=other_end, cwd=home / "files",
            start_new_session=True,
            env={"HOME": str(home), "PATH": f"{installed}/bin:/usr/bin:/bin", "TERM": "vt100"})
        os.close(other_end)
        self.enter("source ~/setup")

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.terminal)

    def enter(self, keys):
        def is_done():
            while select.select([self.terminal], [], [], 0)[0]:
                self.screen += os.read(self.terminal, 65536)
            return (self.home / "done").exists()

        os.write(self.terminal, f"{keys}; : >~/done\n".encode())
        wait_until(is_done, f"the shell to run {keys!r}")
        (self.home / "done").unlink()

    def offers(self, line):
        """What may take the place of the line's last word."""
        self.enter(f"{line}\t\x01echo \x05 >~/line")  # Ctrl-A and Ctrl-E go to the line's ends
        *before, last = line.split(" ")
        return set((self.home / "line").read_text().split()[len(before):]) - {last}


@pytest.fixture(scope="module", params=list(SETUP))
def shell(request, installed, tmp_path_factory):
    shell = Shell(request.param, installed, tmp_path_factory.mktemp("home"))
    yield shell
    shell.close()


def flags_in(text):
    return set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]*|-[A-Za-z]\b)", text))


def commands():
    return set(re.findall(r"^ +ringway ([a-z]+) ", ringway("-h").stdout, re.MULTILINE))


def test_it_offers_the_commands(shell):
    assert shell.offers("ringway ") == commands() > {"status", "ready"}


def test_it_offers_the_flags_for_serving(shell):
    _, _, listing = ringway("-h").stdout.split("\n\n")
    assert shell.offers("ringway -") == flags_in(listing) > {"-c", "--takeover"}


def test_it_offers_the_flags_of_each_command(shell):
    assert shell.offers("ringway settings -") == set()
    for command in commands() - {"settings"}:
        usage = ringway(command, "--no-such-flag", "a", "b").stderr
        assert f"usage: ringway {command}" in usage
        assert shell.offers(f"ringway {command} -") == flags_in(usage), command


def test_it_offers_the_flags_of_the_load_generator(shell, installed):
    usage = subprocess.check_output([installed / "bin/ringway-load", "--help"], text=True)
    assert shell.offers("ringway-load -") == flags_in(usage) > {"-j", "--zipf"}
    assert shell.offers("ringway-load --protocol ") == {"text", "meta", "binary"}


def test_it_offers_the_settings(shell):
    names = set(re.findall(r"^;(\w+) =", ringway("settings").stdout, re.MULTILINE))
    for line in ("ringway --set ", "ringway detect 11211 --set "):
        assert {word.rstrip("=") for word in shell.offers(line)} == names > {"copies"}


def test_it_offers_files_only_where_one_belongs(shell):
    for words in ("-c", "-t --conf-file", "-p", "ring -c", "plan", "plan old.ini", "convert",
                  "status 22122 --tls-ca", "inspect --auth-file"):
        assert shell.offers(f"ringway {words} ") == {"pool.ini"}, words
    for words in ("--listen", "ring -p", "status --timeout"):
        assert shell.offers(f"ringway {words} ") == set(), words
