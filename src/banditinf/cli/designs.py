"""What `check` and `plan` share."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from banditinf.cli import configs
from banditinf.cli.configs import Composed
from banditinf.cli.terminal import as_json
from banditinf.storage.atomic import replacing
from banditinf.storage.folders import new_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    configs.add_override_arguments(parser)
    parser.add_argument("--format", choices=["table", "json"], default="table")


def output_folder(points: Sequence[Composed]) -> Path:
    if (out := points[0].config["out"]) is None:
        return new_folder()
    folder = Path(str(out)).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def publish(path: Path, content: dict[str, Any], text: str, form: str) -> None:
    """Keep the JSON, and print it or the text."""
    with replacing(path) as temporary:
        temporary.write_text(as_json(content) + "\n", encoding="utf-8")
    print(as_json(content) if form == "json" else text)
