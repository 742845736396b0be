import pytest
from scipy.stats import gmean
from support import leaves, mlflow_runs

import shoptune
from shoptune.pipelines.inputs.loader import read_study
from shoptune.pipelines.stages.plan import Plan
from shoptune.pipelines.studies import ready_made
from shoptune.pipelines.study import Study


def test_solvers_are_compared_at_one_budget_on_shared_blocks(ray, store, tmp_path):
    """The table is the RPD from the optima, more seeds extend it, and MLflow has every run."""
    contenders = ["cmopso", "pso:delta=0.1,swarm_size=20", "em"]
    options = {"evaluations": 500, "out": tmp_path / "c", "tracking_uri": store, "progress": False}
    assert shoptune.compare(contenders, ["taillard:7x7"], seeds=1, **options).runs == 30
    result = shoptune.compare(contenders, ["taillard:7x7"], seeds=2, **options)
    rows = result.frame()
    assert (set(rows.evaluations), set(rows.groupby(["instance", "seed"]).size())) == ({500}, {3})
    assert len(leaves(mlflow_runs(store, result.mlflow.experiment_id))) == len(rows) == 60

    mean = gmean(rows.query("solver == 'em' and instance == 'tai_7x7_1'").cost)
    assert result.comparison().loc["tai_7x7_1", "em"] == pytest.approx(100 * (mean / 435 - 1))
    (tests,) = result.to_dict()["comparison"]["tests"].values()
    assert [pair["p_holm"] < 0.05 for pair in tests["pairs"][:2]] == [True, True]
    assert result.best["solver"] != "cmopso"
    assert all(word in result.summary() for word in ("ANOVA", "Friedman", "Holm"))


def test_fronts_are_scored_against_points_fixed_for_each_instance(tune):
    """The comparison adds the quality metric, and a rerun gets the same hypervolumes."""
    small = {"target.evaluations": 1500, "target.reference_evaluations": 3000, "compare.seeds": 3}
    result = tune("amiri-2012", instances=["amiri-2012:5x4:1-2"], changes=small)
    rows = result.frame().query("stage == 'compare'")
    assert rows.cost.tolist() == pytest.approx((1 - rows.hypervolume).tolist())
    assert rows.hypervolume.between(0.01, 1.5).all()
    tests = result.to_dict()["comparison"]["tests"]
    assert list(tests) == ["cost", "hypervolume", "igd_plus", "quality", "diversity", "spacing"]
    assert shoptune.rerun(result.folder, top=2, progress=False).identical


def test_a_tuned_rule_parameter_cannot_move_the_aggregation(tune):
    """Whatever δ the search uses, the cost is the LH value at the target's own δ of 0.01."""
    small = {
        "target.evaluations": 3000,
        "target.reference_evaluations": 20_000,
        "stages": ["taguchi"],
    }
    small |= {
        "parameters": {"augmentation": {"levels": [0.01, 0.9]}},
        "instances": ["seraj-2009:5x3:1"],
    }
    rows = (
        tune("seraj-2009", runs=12, changes=small)
        .frame()
        .query("stage == 'taguchi' and 0 < `lambda` < 1")
    )
    assert set(rows.augmentation) == {0.01, 0.9}
    assert (rows.satisfaction - rows["lambda"]).between(0, 0.01).all()
    assert rows.cost.tolist() == pytest.approx((1 - rows.satisfaction / 1.01).tolist(), abs=1e-3)


def test_rpd_is_measured_from_the_optimum_or_from_a_long_run(tune):
    """Only the instance without an optimum needs reference runs."""
    study = {
        "target": {
            "solver": "dem",
            "evaluations": 100,
            "score": "rpd",
            "reference_evaluations": 5000,
        },
        "instances": ["tai_5x5_1", "balanced:5x5:1"],
        "parameters": {"crossover": {}},
        "stages": ["taguchi"],
        "budget": {"runs": 8},
    }
    rows = tune(study).frame()
    long_runs, runs = rows.query("stage == 'references'"), rows.query("stage == 'taguchi'")
    assert set(long_runs.instance) == {"balanced:5x5:1"}
    reference = runs.instance.map({"tai_5x5_1": 300, "balanced:5x5:1": long_runs.makespan.min()})
    assert runs.cost.tolist() == pytest.approx((100 * (runs.makespan / reference - 1)).tolist())


@pytest.mark.parametrize("name", ready_made())
def test_ready_made_studies_are_valid_at_both_budgets(name):
    """Each paper has one, and its full budget is larger."""
    efforts = []
    for full in (False, True)[: 1 + name[-4:].isdecimal()]:
        raw = read_study(name, {}, full=full)
        study = Study.of(raw)
        efforts.append(Plan.of(study, [study.budget]).runs * study.target.settings.evaluations)
    assert study.file.name == name
    assert efforts == sorted(set(efforts))


@pytest.mark.parametrize(
    ("contenders", "options", "message"),
    [
        (["pso"], {}, "at least two"),
        (["pso", "pso:delta=0.25"], {}, "the same as pso"),
        (["pso", "tabu:size=3"], {}, "did you mean 'tabu_size'"),
        (
            ["nsga2", "tabu"],
            {"objective": "makespan,mean_completion"},
            "tabu needs a rule that ranks",
        ),
    ],
)
def test_a_bad_comparison_is_refused(tmp_path, contenders, options, message):
    """The error names the contender."""
    with pytest.raises(ValueError, match=message):
        shoptune.compare(contenders, ["tai_4x4_1"], out=tmp_path, **options)
