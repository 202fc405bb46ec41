"""The guides' code blocks run as written, in order, against the installed package.

A block that starts with `# file: PATH` is saved. Other Python runs, and so does each shell line
that starts with `banditinf`. A `text` block must appear in the output of the commands before it.
"""

import re
import shutil
from pathlib import Path

import pytest
from helpers import ROOT

# The other pages are for look-up, or need a cluster or many minutes.
REFERENCE = {
    "choosing",
    "clusters",
    "development",
    "files",
    "methods",
    "performance",
    "reproduction",
    "simulating",
    "warnings",
}
GUIDES = sorted(page.name for page in (ROOT / "docs").glob("*.md") if page.stem not in REFERENCE)


@pytest.mark.parametrize("page", GUIDES)
def test_guide(cli, page):
    shutil.copytree(ROOT / "docs" / "examples", "docs/examples")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    names, output = {}, ""
    assert blocks
    for language, code in blocks:
        if saved := re.match(r"# file: (\S+)\n", code):
            Path(saved[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(saved[1]).write_text(code[saved.end() :])
        elif language == "python":
            exec(code, names)
        elif language == "sh":
            lines = re.findall(r"^banditinf (.*?)(  # .*)?$", code.replace("\\\n", ""), re.M)
            results = [cli(line, code=2 if "refused" in remark else 0) for line, remark in lines]
            output = " ".join(" ".join(result.out + result.err for result in results).split())
        elif language == "text":
            for line in code.splitlines():
                # Whole words only, or "stable" would pass on "unstable".
                words = re.escape(" ".join(line.split()))
                assert re.search(rf"(?<!\w){words}(?!\w)", output), f"{line!r} is not in {output!r}"


def test_links_between_pages_resolve():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
