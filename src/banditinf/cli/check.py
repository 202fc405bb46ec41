"""Simulate a design, and say whether it is stable: whether its inverse propensities settle.

By default it simulates 100,000 rounds, since stability is about the long run.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from banditinf.catalog import Catalog
from banditinf.cli import configs, designs
from banditinf.cli.configs import Composed
from banditinf.cli.terminal import progress, warn_once
from banditinf.inference.results.text_table import text_table
from banditinf.reports.design_figures import check_figure
from banditinf.reports.style import save
from banditinf.studies.analysis.bound import BoundAnalysis
from banditinf.studies.design.check import Check, check, default_size
from banditinf.studies.settings import Analysis, Design
from banditinf.studies.workers.pool import Workers

EXAMPLES = """
  banditinf check env=two_point policy=linucb
  banditinf check -m env=nc_hard2 policy.temperature=0.1,0.5,1 --format json"""

add_arguments = designs.add_arguments

_MOST_SHOWN = 9


def main(args: argparse.Namespace) -> int:
    catalog = configs.open_catalog(args.config_dir)
    points = configs.compose_all(args.overrides, args.multirun, catalog)
    settings = [_settings(point, catalog) for point in points]
    workers = Workers.of(points[0].config["workers"], progress)
    results = [check(design, analysis, catalog, workers) for design, analysis in settings]
    folder, contents, texts = designs.output_folder(points), [], []
    for point, result in zip(points, results, strict=True):
        for note in result.notes:
            warn_once(note)
        figure = save(check_figure(result), folder, "-".join(filter(None, ["check", point.name])))
        contents.append({"design": point.name or None} | _evidence(result, figure))
        texts.append(_text(point.name, result, figure))
    content = contents[0] if len(contents) == 1 else {"designs": contents}
    designs.publish(folder / "check.json", content, "\n\n\n".join(texts), args.format)
    return 0


def _settings(point: Composed, catalog: Catalog) -> tuple[Design, Analysis]:
    design, analysis = Design.of(point.config), Analysis.of(point.config)
    BoundAnalysis.about(analysis, *design.parts(catalog), catalog)
    sizes = zip(("horizon", "replications"), default_size(design, catalog), strict=True)
    defaults: dict[str, Any] = {key: size for key, size in sizes if not point.sets(key)}
    return replace(design, **defaults), analysis


def _arms(result: Check) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "arm": str(number),
            "spread_early": arm.spread.early,
            "spread_late": arm.spread.late,
            "movement_early": arm.movement.early,
            "movement_late": arm.movement.late,
            "rate_exponent": round(arm.rate, 2),
            "meets_rate_conditions": arm.meets_rate_conditions,
        }
        for number, arm in enumerate(result.arms)
    )


def _evidence(result: Check, figure: Path) -> dict[str, Any]:
    points = [p._asdict() | {"attracts": p.attracts} for p in result.fixed_points or ()]
    return result.verdict._asdict() | {
        "remedy": result.remedy,
        "horizon": result.design.horizon,
        "replications": result.design.replications,
        "arms": _arms(result).to_dict("records"),
        "cost": result.cost.to_dict("records"),
        "fixed_points": None if result.fixed_points is None else points,
        "warnings": result.notes,
        "figure": str(figure),
    }


def _text(name: str, result: Check, figure: Path) -> str:
    design, verdict = result.design, result.verdict
    parts = [f"{name + ': ' if name else ''}{verdict.verdict}\n{verdict.reason}"]
    if result.remedy:
        parts[0] += f"\nThis check finds it stable with: {result.remedy}"
    parts.append(
        f"Scaled inverse propensities near round {design.horizon // 10:,} (early) and "
        f"{design.horizon:,} (late). An arm's probability falls as t^-rate_exponent.\n"
        + text_table(_arms(result))
    )
    if result.fixed_points is not None:
        lines = [
            f"  {'attracts' if p.attracts else 'repels  '}  {p.coefficients.round(3).tolist()}"
            for p in result.fixed_points
        ]
        parts.append("\n".join(["Fixed points of the ridge coefficients:", *(lines or ["  none"])]))
    return "\n\n".join([*parts, _cost_text(result), str(figure)])


def _cost_text(result: Check) -> str:
    cost, count = result.cost, result.design.replications
    coverage = cost.groupby(["arm", "term"])["coverage"].mean()
    shown = cost[cost.set_index(["arm", "term"]).index.isin(coverage.nsmallest(_MOST_SHOWN).index)]
    heading = f"95% intervals over {count:,} replications, and the distance from normal"
    if len(shown) < len(cost):
        heading += f"\n(the {_MOST_SHOWN} of {len(coverage):,} that cover least; the JSON has all)"
    return f"{heading}:\n{text_table(shown)}"
