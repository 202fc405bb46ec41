"""Simulate a design, and say whether it is stable: whether its inverse propensities settle.

By default it simulates 100,000 rounds, since stability is about the long run.
"""

import argparse

from banditinf.api.check import CheckResult, prepare
from banditinf.cli import configs, designs
from banditinf.cli.terminal import progress, warn_once
from banditinf.reports.style import save
from banditinf.studies.design.check import check_design
from banditinf.studies.workers.pool import Workers

EXAMPLES = """
  banditinf check env=two_point policy=linucb
  banditinf check -m env=nc_hard2 policy.temperature=0.1,0.5,1 --format json"""

add_arguments = designs.add_arguments


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    points = configs.compose_all(args.overrides, args.multirun, catalog)
    prepared = [prepare(point.config, point.sets, catalog) for point in points]
    workers = Workers.of(points[0].config["workers"], progress)
    results = [CheckResult(check_design(*each, catalog, workers)) for each in prepared]
    folder, contents, texts = designs.output_folder(points), [], []
    for point, result in zip(points, results, strict=True):
        for note in result.warnings:
            warn_once(note)
        figure = save(result.plot(), folder, "-".join(filter(None, ["check", point.name])))
        contents.append({"design": point.name or None, **result.to_dict(), "figure": str(figure)})
        texts.append(f"{point.name + ': ' if point.name else ''}{result.text()}\n\n{figure}")
    content = contents[0] if len(contents) == 1 else {"designs": contents}
    designs.publish(folder / "check.json", content, "\n\n\n".join(texts), args.format)
    return 0
