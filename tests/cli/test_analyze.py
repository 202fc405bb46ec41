import html
import io
from pathlib import Path

import pandas as pd
import pytest
from helpers import batch_trial, reference, trial
from numpy.testing import assert_allclose

import banditinf as bi
from banditinf.reports.tables import as_latex

CONTEXT = ["jbsteps30pre.log", "home.location", "dosage"]
HEARTSTEPS = {
    "action": "send",
    "reward": "jbsteps30.log",
    "prob_treated": "prob_send",
    "context": CONTEXT,
    "where": "avail=True",
    "drop_missing": True,
}
CASES = {
    "right_to_work_mean": (
        "right_to_work",
        {"action": "arm", "reward": "reward", "propensity": "propensity"},
    ),
    "heartsteps_projection": ("heartsteps_trial", HEARTSTEPS),
    "heartsteps_projection_clustered": ("heartsteps_trial", HEARTSTEPS | {"cluster": "user"}),
    "open_bandit_uniform": (
        "open_bandit_men",
        {"action": "item_id", "reward": "click", "propensity": "propensity_score"},
    ),
}


def flags(options):
    values = {
        k: ",".join(v) if isinstance(v, list) else "" if v is True else v
        for k, v in options.items()
    }
    return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in values.items())


@pytest.mark.parametrize("case", CASES)
def test_real_logs_match_the_reference(cli, real_data, case):
    (name, options), expected = CASES[case], reference("real_logs").query("case == @case")
    path, valued = real_data / f"{name}.csv", case.startswith("open")
    extra = "--target ope --target-policy uniform" if valued else "--baseline 0" * ("heart" in case)
    found = cli(f"analyze {path} {flags(options)} {extra} --format json").json
    log = bi.BanditLog.from_frame(pd.read_csv(path), **options)
    fit = bi.estimate(log, bi.PolicyValue() if valued else None)
    fit = fit.against(0, keep_arms=True) if "heart" in case else fit
    for table in (pd.DataFrame(found["estimates"]), fit.tidy()):
        assert (
            table[["arm", "term"]].to_numpy().tolist()
            == expected[["arm", "term"]].to_numpy().tolist()
        )
        assert_allclose(
            table[["estimate", "std_error"]], expected[["estimate", "std_error"]], atol=1e-8, rtol=0
        )
    if valued:
        assert "A few rows carry" in found["warnings"][0]
        assert "never vary" in found["warnings"][1]


def test_right_to_work_is_near_the_published_means(cli, real_data):
    name, options = CASES["right_to_work_mean"]
    ours = pd.read_csv(
        io.StringIO(cli(f"analyze {real_data / name}.csv {flags(options)} --format csv").out)
    )
    published = pd.read_csv(real_data / "right_to_work_published.csv").query(
        "topic == 'Right-to-work'"
    )
    assert_allclose(ours.estimate, published.set_index("arm").estimate[ours.arm], atol=0.005)


def test_unavailable_heartsteps_rows_are_refused(cli, real_data):
    options = {key: value for key, value in HEARTSTEPS.items() if key != "where"}
    error = cli(f"analyze {real_data}/heartsteps_trial.csv {flags(options)}", code=2).err
    assert "is 0 in 1,368 rows (first: line 16" in error
    assert "--where avail=True" in error


def test_users_text_stays_text_everywhere(cli):
    names = {0: "=SUM(A1)", 1: r"<script>$\x$ & 5%_", 2: "[red]\x1b[2J"}
    trial(arms=3).assign(arm=lambda f: f.arm.map(names)).to_csv("log.csv", index=False)
    command = "analyze log.csv --action arm --reward y --propensity p --baseline '=SUM(A1)'"
    shown = cli(f"{command} --report out/page.html").out
    assert r"[red]\x1b[2J" in shown
    assert "Joint test" in shown
    page = Path("out/page.html").read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    assert page.count("data:image/png") == 2
    assert "\n'=SUM(A1)," in cli(f"{command} --format csv").out
    assert r"\$\textbackslash{}x\$ \& 5\%\_" in as_latex(pd.DataFrame({"arm": [names[1]]}))


@pytest.mark.parametrize(
    ("options", "target", "method"),
    [
        ("--interval adjusted", bi.Mean(), {"interval": "adjusted"}),
        ("--estimator augmented", bi.Mean(), {"estimator": "augmented"}),
        (
            "--interval anytime --reward-range -1,2",
            bi.Mean(),
            {"interval": "anytime", "reward_range": (-1, 2)},
        ),
        (
            "--estimator hadad --weights two_point --floor-decay 0.5",
            bi.Mean(),
            {"estimator": "hadad", "weights": "two_point", "floor_decay": 0.5},
        ),
        ("--target ope --estimator cadr", bi.PolicyValue(), {"estimator": "cadr"}),
        (
            "--target-policy arm:1 --estimator aw --non-contextual",
            bi.PolicyValue("arm:1"),
            {"estimator": "aw", "contextual": False},
        ),
        ("--context x1 --target logistic", bi.Logistic(), {}),
        ("--context x1 --error-variance x1=0.1", bi.NoisyContext({"x1": 0.1}), {}),
        ("--context x1 --error-covariance error.csv", bi.NoisyContext([[0.1]]), {}),
    ],
)
def test_a_shuffled_file_gives_what_the_simulated_log_does(cli, options, target, method):
    log = bi.simulate(bi.make_environment("bernoulli"), "mab_ts", 300)
    log.to_frame().sample(frac=1, random_state=0).to_csv("log.csv", index=False)
    Path("error.csv").write_text(",x1\nx1,0.1\n")
    columns = "--action action --reward reward --probabilities 0=p0,1=p1 --order t --context-free"
    context = "--context x1 --target mean" * ("augmented" in options)
    found = cli(f"analyze log.csv {columns} {options} {context} --format json").json
    expected = bi.estimate(log, target, **method).conf_int()
    assert_allclose(pd.DataFrame(found["estimates"])[["ci_low", "ci_high"]], expected, atol=1e-8)


@pytest.mark.parametrize("flag", ["--best", "--best lowest", "--best target=mean"])
def test_best_is_the_same_in_python_the_json_the_text_and_the_page(cli, flag):
    frame = trial(600, arms=3)
    frame.to_csv("log.csv", index=False)
    log = bi.BanditLog.from_frame(frame, action="arm", reward="y", propensity="p")
    best = bi.estimate(log).best(0.9, lowest="lowest" in flag)
    command = (
        f"analyze log.csv --action arm --reward y --propensity p --level 0.9 --baseline 0 {flag}"
    )
    found = cli(f"{command} --format json").json["best"]
    assert found.pop("contenders") == list(best.contenders)
    assert found == pytest.approx({key: getattr(best, key) for key in found})
    assert str(best) in cli(f"{command} --format csv").err
    if "lowest" in flag:
        assert str(best) in cli(f"{command} --report page.html").out
        page = html.unescape(Path("page.html").read_text("utf-8"))
        assert f"as best: {', '.join(map(repr, best.contenders))}." in page


@pytest.mark.parametrize(
    ("flags", "warned"),
    [("", True), ("--arms A,C", True), ("--arms A,B", False), ("--where day=2", False)],
)
def test_counts_warn_of_a_paused_arm_only_if_it_is_reported(cli, flags, warned):
    Path("days.csv").write_text(
        "day,arm,n,y,p\n1,A,30,9,.3\n1,B,30,12,.3\n1,C,40,20,.4\n"
        "2,A,5,2,.5\n2,B,5,3,.5\n2,C,0,0,0\n"
    )
    command = "analyze days.csv --action arm --reward y --trials n --propensity p --format json"
    assert ("arm_not_running" in cli(f"{command} {flags}").json["warning_codes"]) == warned


def test_a_labelled_treatment_keeps_the_direction_of_its_codes(cli):
    frame = trial()[["arm", "y", "p"]]
    frame.to_stata("coded.dta")
    frame.to_stata("labelled.dta", value_labels={"arm": {0: "withheld", 1: "sent"}})
    flags = "--action arm --reward y --propensity p --estimator wcls --format json"
    [coded], [labelled] = (
        cli(f"analyze {name}.dta {flags}").json["estimates"] for name in ("coded", "labelled")
    )
    assert labelled["arm"] == "sent - withheld"
    assert labelled["estimate"] == pytest.approx(coded["estimate"])


def test_a_baseline_that_arms_leaves_out_is_not_called_unknown(cli):
    batch_trial().to_csv("t.csv")
    command = "analyze t.csv --action arm --reward y --probabilities A=p_A,B=p_B,C=p_C --baseline A"
    assert "not among --arms" in cli(f"{command} --arms B,C", code=2).err
    assert "C - A" in cli(f"{command} --arms B,C,A").out


@pytest.mark.parametrize("role", ["--context", "--estimator wcls --controls"])
def test_the_propensity_of_the_action_is_no_covariate(cli, role):
    trial().to_csv("t.csv")
    command = f"analyze t.csv --action arm --reward y --propensity p {role}"
    assert "reveals that action" in cli(f"{command} p", code=2).err
    assert cli(f"{command} p1 --format json").json["estimates"]


def test_a_missing_code_is_quoted_as_the_file_has_it(cli):
    Path("t.csv").write_text("arm,y\na,1\nb,-99\na,2\nb,3\n")
    command = "analyze t.csv --action arm --reward y --propensity 0.5 --missing -99"
    assert "line 3 has '-99'" in cli(command, code=2).err
