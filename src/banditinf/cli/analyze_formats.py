"""The findings of `analyze` in each `--format`."""

from collections.abc import Callable

from banditinf.cli.terminal import as_json, inform, warn
from banditinf.inference.results.text_table import TextTable, text_table
from banditinf.reports.findings import Findings
from banditinf.reports.tables import as_csv, as_latex, as_markdown, escape_markdown
from banditinf.text import printable


def _text(findings: Findings) -> str:
    parts = [
        "\n".join([findings.heading, *findings.preamble()]),
        str(findings.rounded),
        "\n".join(findings.conclusions()),
        text_table(findings.diagnostics),
    ]
    return "\n\n".join(filter(None, parts))


def _markdown(findings: Findings) -> str:
    notes = map(escape_markdown, _notes(findings))
    return "\n\n".join([as_markdown(_for_a_paper(findings)), *notes])


def _latex(findings: Findings) -> str:
    comments = [f"% {printable(note)}" for note in _notes(findings)]
    return "\n".join([*comments, as_latex(_for_a_paper(findings)).rstrip()])


def _csv(findings: Findings) -> str:
    for line in findings.removals():
        warn(line)
    for line in [*findings.audit_line(), *findings.conclusions()]:
        inform(line)
    return as_csv(findings.estimates).removesuffix("\n")


def _json(findings: Findings) -> str:
    over_time = findings.inverse_propensities
    arms = findings.diagnostics.assign(inverse_propensity=over_time.to_numpy().tolist())
    diagnostics = {
        "arms": arms.to_dict("records"),
        "inverse_propensity_rounds": over_time.columns,
        "rows_removed": findings.removed,
    }
    return as_json(
        {
            "n": findings.rows,
            "level": findings.level,
            "estimates": findings.estimates.to_dict("records"),
            "joint_test": findings.test and vars(findings.test),
            "audit": findings.audit and vars(findings.audit),
            "exact_test": findings.exact_test and vars(findings.exact_test),
            "best": findings.best and vars(findings.best),
            "diagnostics": diagnostics,
            "warnings": [sentence for _, sentence in findings.warnings],
            "warning_codes": [code for code, _ in findings.warnings],
        }
    )


def _notes(findings: Findings) -> list[str]:
    return [findings.heading, *findings.preamble(), *findings.conclusions()]


def _for_a_paper(findings: Findings) -> TextTable:
    level = f"{100 * findings.level:g}%"
    headings = {
        **{"std_error": "SE", "ci_low": f"{level} low", "ci_high": f"{level} high"},
        **{"p_value": "p", "ratio_low": "Ratio low", "ratio_high": "Ratio high"},
    }
    return TextTable(
        [c._replace(name=headings.get(c.name, c.name.title())) for c in findings.rounded.columns]
    )


FORMATS: dict[str, Callable[[Findings], str]] = {
    "table": _text,
    "json": _json,
    "csv": _csv,
    "markdown": _markdown,
    "latex": _latex,
}
