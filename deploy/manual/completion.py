"""Completion for bash, zsh and fish."""

import re
from shlex import quote

from manual.commands import Command, Parameter


def _kind(parameter: Parameter) -> str:
    """What can be offered as its value: file, directory, interface, profile, or nothing."""
    if "FILE" in (parameter.value, parameter.names[0]):
        return "file"
    if parameter.value == "DIR":
        return "directory"
    named = {"--interface": "interface", "--port": "interface", "--profile": "profile"}
    return named.get(parameter.names[-1], "") if parameter.value == "NAME" else ""


def _plain(summary: str) -> str:
    return summary.replace("`", "")


def _lines(root: Command) -> list[str]:
    return [quote(command.line) for command in root.walk()]


def bash(root: Command, profiles: list[str]) -> str:
    values, words = [], []
    for command in root.walk():
        for option in command.options:
            if option.value:
                cases = " | ".join(quote(f"{command.line} {name}") for name in option.names)
                values.append(f"        {cases}) kind={_kind(option) or 'nothing'} ;;")
        names = " ".join(name for option in command.options for name in option.names)
        inner = " ".join(each.name for each in command.commands)
        kind = next(filter(None, map(_kind, command.arguments)), "command")
        words.append(f"        {quote(command.line)}) options='{names}' commands='{inner}' kind={kind} ;;")
    newline = "\n"
    return f"""\
_xylem() {{
    local word line=xylem options commands kind
    for word in "${{COMP_WORDS[@]:1:COMP_CWORD-1}}"; do
        case "$line $word" in
            {" | ".join(_lines(root))}) line+=" $word" ;;
        esac
    done
    case $line in
{newline.join(words)}
    esac
    [[ $2 == -* ]] && kind=option
    case "$line $3" in
{newline.join(values)}
    esac
    [[ $kind == file || $kind == directory ]] && compopt -o filenames 2>/dev/null
    local interfaces=(/sys/class/net/*/)
    interfaces=("${{interfaces[@]%/}}")
    mapfile -t COMPREPLY < <(
        case $kind in
            command) compgen -W "$commands" -- "$2" ;;
            option) compgen -W "$options" -- "$2" ;;
            file) compgen -f -- "$2" ;;
            directory) compgen -d -- "$2" ;;
            interface) compgen -W "${{interfaces[*]##*/}}" -- "$2" ;;
            profile) compgen -W '{" ".join(profiles)}' -- "$2" ;;
        esac
    )
}}
complete -F _xylem xylem
"""


def zsh(root: Command, profiles: list[str]) -> str:
    actions = {
        "file": "_files",
        "directory": "_files -/",
        "interface": "_net_interfaces",
        "profile": f"({' '.join(profiles)})",
        "": '_guard "^-*" value',
    }
    lines = ["#compdef xylem"]
    for command in root.walk():
        specs = []
        for option in command.options:
            summary = re.sub(r"[][:\\]", r"\\\g<0>", _plain(option.summary))
            value = f":{option.value}:{actions[_kind(option)]}" if option.value else ""
            specs += [f"{'*' * option.repeats}{name}[{summary}]{value}" for name in option.names]
        if command.commands:
            specs += ["(-)1:command:->command", "(-)*::argument:->rest"]
        else:
            specs += [f"{'*' * each.repeats}:{each.names[0]}:{actions[_kind(each)]}" for each in command.arguments]
        function = "_" + "_".join(command.words)
        lines += ["", f"{function}() {{", "    local curcontext=$curcontext state state_descr line ret=1"]
        lines += ["    local -A opt_args", " \\\n        ".join(["    _arguments -C", *map(quote, specs), "&& ret=0"])]
        if command.commands:
            described = " ".join(quote(f"{each.name}:{_plain(each.summary)}") for each in command.commands)
            lines += [
                f"    local -a choices=({described})",
                "    case $state in",
                "        command) _describe command choices && ret=0 ;;",
                f"        rest) (( $+functions[{function}_$line[1]] )) && {function}_$line[1] && ret=0 ;;",
                "    esac",
            ]
        lines += ["    return ret", "}"]
    return "\n".join([*lines, "", '_xylem "$@"', ""])


def fish(root: Command, profiles: list[str]) -> str:
    actions = {
        "file": "-r -F",
        "directory": "-x -a '(__fish_complete_directories)'",
        "interface": "-x -a '(__fish_print_interfaces)'",
        "profile": f"-x -a '{' '.join(profiles)}'",
        "": "-x",
    }
    lines = [
        "function __xylem_at",
        "    set -l line xylem",
        "    for word in (commandline -opc)[2..]",
        f'        contains -- "$line $word" {" ".join(_lines(root))}; and set line "$line $word"',
        "    end",
        '    test "$line" = "$argv"',
        "end",
        "",
        "complete -c xylem -f",
    ]
    for command in root.walk():
        start = f"complete -c xylem -n '__xylem_at {command.line}'"
        lines += [f"{start} -a {each.name} -d {quote(_plain(each.summary))}" for each in command.commands]
        for option in command.options:
            names = [f"-l {name[2:]}" if name.startswith("--") else f"-s {name[1:]}" for name in option.names]
            action = [actions[_kind(option)]] if option.value else []
            lines.append(" ".join([start, *names, *action, "-d", quote(_plain(option.summary))]))
        if "file" in map(_kind, command.arguments):
            lines.append(f"{start} -F")
    return "\n".join([*lines, ""])
