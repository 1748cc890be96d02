"""The manual's configs, commands and links, against the programs."""

import functools
import json
import re
import shlex

import jsonschema
import pytest

import config_reference
from testnet import wait_for
from testnet.hosts import run
from testnet.nodes import BUILD, PROJECT, XYLEM

PAGES = [PROJECT / "README.md", *sorted(PROJECT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.S | re.M)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return [text for kind, text in FENCED.findall(page.read_text()) if kind == language]


def prose(page):
    return FENCED.sub("", page.read_text())


@functools.cache
def help_of(*command):
    return run(*command, "--help").stdout


def subcommands(*command):
    return re.findall(r"^  ([a-z]+) ", help_of(*command).partition("Subcommands:")[2], re.M)


def flags(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text))


def our_commands(text):
    """The words of each call of one of our programs, up to a pipe or a comment."""
    calls = re.findall(r"(?:^|sudo |; |=\S+ )(?:build/)?((?:xylem|xylem-sim|\./run) [^|#>&;\n']*)", text, re.M)
    return [shlex.split(call.replace("\\", "")) for call in calls]


def check_words(words):
    if words[0] == "./run":
        assert re.search(rf"^  {words[1]} ", help_of(PROJECT / "run"), re.M), words
        return
    command, rest = [BUILD / words[0]], words[1:]
    while rest and subcommands(*command) and rest[0].isalpha() and rest[0].islower():
        assert rest[0] in subcommands(*command), words
        command.append(rest.pop(0))
    assert flags(" ".join(rest)) <= flags(help_of(*command)), words


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(run(XYLEM, "schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_reference_of_keys_is_current():
    assert config_reference.PAGE.read_text() == config_reference.current_page(), "run deploy/config_reference.py"


def test_every_config_passes_check_and_the_schema(validator, tmp_path):
    samples = [text for page in PAGES for text in blocks(page, "yaml") if "scrape_configs" not in text]
    samples += [profile.read_text() for profile in PROJECT.glob("deploy/profiles/*.yaml")]
    assert len(samples) > 10
    file = tmp_path / "sample.yaml"
    for sample in samples:
        file.write_text(re.sub(r"<[^>]*key[^>]*>", "ab" * 32, sample))
        result = run(XYLEM, "check", "--json", "-c", file)
        assert result.stderr == "", sample
        validator.validate(json.loads(result.stdout))


@pytest.mark.parametrize(
    "config",
    [
        None,
        {"queue": None, "queue.limit": "1M", "workers": {"pin": "yes", "cores": "2-3"}, "session_password": 7},
        {
            "peers": "tcp://a:1",
            "ports": ["eth0", {"interface": "wan0", "device": "3b:00.0"}],
            "host": {"interface": False},
        },
        {"reticulum": {"interfaces": {"type": "serial", "device": "/dev/ttyS0", "speed": 9600}}},
        {"ports": "auto"},
        {"ports": ["auto", {"interface": "eth0", "mode": "socket"}]},
        {"ports": [{"interface": "eth0", "mode": "fast"}]},
        {"peeers": []},
        {"queue": {"limt": "1M"}},
        {"queue.limit": "plenty"},
        {"lane": {"port": 70000}},
        {"workers": {"idle": "nap"}},
        {"peers": [{"rate": "1 Mbit/s"}]},
        {"routes": [{"prefix": "10.0.0.0/8"}]},
        {"reticulum": {"interfaces": [{"type": "rnode", "device": "/dev/ttyS0"}]}},
        {"reticulum": {"interfaces": [{"type": "mesh", "speed": 9600}]}},
    ],
    ids=json.dumps,
)
def test_the_schema_and_the_parser_agree(validator, config):
    parsed = run(XYLEM, "check", "-c", "/dev/stdin", stdin=json.dumps(config), check=False)
    assert validator.is_valid(config) == (parsed.returncode == 0), parsed.stderr


@each_page
def test_every_command_is_one_that_the_programs_take(page):
    for script in blocks(page, "sh"):
        run("bash", "-n", stdin=script)
        for words in our_commands(script):
            check_words(words)
            if words[0] == "xylem" and words[1] != "schema":
                # No such file can be read or made, so the command gets past its parser and no further.
                arguments = re.sub(r" -c \S+", "", shlex.join(words[1:]))
                result = run(XYLEM, *shlex.split(arguments), "-c", "/dev/null/absent", check=False)
                assert "--help" not in result.stderr, words
    for span in re.findall(r"`([^`]+)`", prose(page)):
        for words in our_commands(span.replace("\n", " ")):
            check_words(words)


def test_the_cli_page_names_every_command_and_flag():
    page = (PROJECT / "docs/cli.md").read_text() + (PROJECT / "docs/deployment.md").read_text()
    commands = [[name] for name in subcommands(XYLEM)]
    commands += [[*parent, name] for parent in commands for name in subcommands(XYLEM, *parent)]
    assert len(commands) > 20
    for command in commands:
        assert " ".join(command) in page
        for spellings in re.findall(r"^  (?:[A-Z]+,)?(-\S+)", help_of(XYLEM, *command), re.M):
            assert flags(spellings) & flags(page), (command, spellings)


@each_page
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(file), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], target


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text())) == {page.name for page in PAGES[1:]}


def test_the_config_of_the_readme_starts_a_router(network):
    router = network.router("router")
    [sample] = blocks(PROJECT / "README.md", "yaml")
    router.config_file.write_text(f"{sample}state_dir: state\nrun_dir: run\n")
    router.launch()
    assert router.status()["ports"] == ["auto"]
    assert wait_for("the peer's row", router.peers)[0]["uri"] in sample
