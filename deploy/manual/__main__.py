"""Usage: python3 -m manual XYLEM DIRECTORY"""

import json
import shutil
import sys
from pathlib import Path

from manual import completion, pages
from manual.commands import output_of, read_command


def main(program: Path, directory: Path) -> None:
    root = read_command(program)
    version = output_of(program, "--version").strip()
    schema = json.loads(output_of(program, "schema"))

    section = directory / "man8"
    shutil.rmtree(section, ignore_errors=True)  # It may hold the page of a command that has gone.
    section.mkdir()
    (section / "xylem.8").write_text(pages.main_page(root, version))
    for command in root.commands:
        (section / f"xylem-{command.name}.8").write_text(pages.command_page(command, version))
    (directory / "xylem.yaml.5").write_text(pages.config_page(schema, version))

    profiles = next(form["enum"] for form in schema["properties"]["profile"]["anyOf"] if "enum" in form)
    for name, write in {"xylem": completion.bash, "_xylem": completion.zsh, "xylem.fish": completion.fish}.items():
        (directory / name).write_text(write(root, profiles))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]))
