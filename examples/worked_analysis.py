"""Run the tutorial's commands, and write their output and plots into it.

    python examples/worked_analysis.py

The README shares its first figure. It takes a few minutes.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from io import BytesIO
from pathlib import Path

from PIL import Image

import habitat_engine as he

DOCS = Path(__file__).resolve().parents[1] / "docs"
PLOTS = {"fitted": ("index", "density", "curves"), "compared": ("models",)}


def transcript(command: str, folder: Path) -> str:
    """A block of the command and what it printed."""
    _, *arguments = shlex.split(command)
    done = subprocess.run(
        [sys.executable, "-m", "habitat_engine", *arguments],
        cwd=folder,
        check=True,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    lines = done.stdout.replace(f"{folder}/", "").splitlines()
    return "\n".join(["```console", f"$ {command}", *lines, "```"])


def save_small(source: Path | BytesIO, name: str, width: int = 1100) -> None:
    image = Image.open(source).convert("RGB")
    image.thumbnail((width, 4 * width), Image.Resampling.LANCZOS)
    image.quantize(128, Image.Quantize.FASTOCTREE).save(DOCS / "images" / name, optimize=True)


def main() -> None:
    page = DOCS / "tutorial.md"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        text = re.sub(
            r"(?ms)^```console\n\$ ([^\n]*)\n.*?^```",
            lambda block: transcript(block[1], folder),
            page.read_text(encoding="utf-8"),
        )
        page.write_text(text, encoding="utf-8")
        save_small(folder / "habitat-demo/moving-stock/trends.png", "trends.png")
        for result, names in PLOTS.items():
            for name in names:
                he.figure(folder / result, name).savefig(drawn := BytesIO(), dpi=200)
                save_small(drawn, f"tutorial-{name}.png")


if __name__ == "__main__":
    main()
