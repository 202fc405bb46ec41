"""Download the HeartSteps V1 bank, for `make paper BANK=data/heartsteps_bank.csv`.

The trial is Klasnja et al. (2019), CC BY 4.0. Guo, Xu and Murphy cleaned it, and their repository
states no licence of its own, so the file is fetched from there and not shipped with banditinf.
"""

import argparse
import hashlib
import http.client
import urllib.request
from pathlib import Path

URL = (
    "https://raw.githubusercontent.com/StatisticalReinforcementLearningLab/"
    "Online-Learning-in-Bandits-with-Predicted-Context/33ae6614e953e59c1798db4ddf6257940bd4541c/"
    "HeartStepV1/HS1_cleaned_for_simulation.csv"
)
SHA256 = "9a36ff8e34950bff66d47e4e2d50e7d41c670fe97a3dc93312997f95c374c6be"


def download(url: str, path: Path, sha256: str) -> None:
    if path.exists():
        if hashlib.sha256(path.read_bytes()).hexdigest() != sha256:
            raise SystemExit(f"error: {path} exists and is not the bank. Give another path.")
        return
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            content = response.read()
    except (OSError, http.client.HTTPException) as error:
        raise SystemExit(f"error: cannot download {url}: {error}. Try again later.") from None
    if (found := hashlib.sha256(content).hexdigest()) != sha256:
        raise SystemExit(
            f"error: the download has SHA-256 {found}, not {sha256}. Nothing was saved."
        )
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.draft")
    draft.write_bytes(content)
    draft.replace(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", nargs="?", type=Path, default=Path("data/heartsteps_bank.csv"))
    parser.add_argument("--url", default=URL, help="a mirror; the checksum must still match")
    args = parser.parse_args()
    download(args.url, args.path, SHA256)
    print(args.path)
