"""Objectives as Optuna's users write them. Nothing here knows of shoptune."""

import math
import tempfile
from pathlib import Path

import numpy as np
import optuna
from sklearn import datasets, linear_model, model_selection, neighbors, svm, tree

DATA, LABELS = datasets.load_iris(return_X_y=True)
SPLIT = model_selection.train_test_split(DATA, LABELS, random_state=0)


def every_kind_of_parameter(trial):
    optimiser = trial.suggest_categorical("optimiser", ["sgd", "adam", None])
    layers = trial.suggest_int("layers", 1, 3)
    channels = trial.suggest_int("channels", 32, 512, log=True)
    units = trial.suggest_int("units", 10, 100, step=5)
    dropout = trial.suggest_float("dropout", 0.0, 1.0)
    rate = trial.suggest_float("learning-rate", 1e-5, 1e-2, log=True)
    skip = trial.suggest_float("skip.rate", 0.0, 1.0, step=0.1)
    fixed = trial.suggest_int("fixed", 4, 4)
    sizes = abs(math.log(channels / 100)) + abs(units - 40) / 50 + abs(layers - 2)
    return (
        fixed + (optimiser != "adam") + sizes + (dropout - skip) ** 2 + math.log(rate / 1e-3) ** 2
    )


def branches(trial):
    kind = trial.suggest_categorical("classifier", [svm.SVC, tree.DecisionTreeClassifier])
    if kind is svm.SVC:
        model = kind(C=trial.suggest_float("C", 1e-4, 1e2, log=True))
    else:
        model = kind(max_depth=trial.suggest_int("depth", 1, 8), random_state=0)
    return 1 - model_selection.cross_val_score(model, DATA, LABELS, cv=3).mean()


def loops(trial):
    count = trial.suggest_int("layers", 1, 3)
    units = [trial.suggest_int(f"units_{i}", 4, 64) for i in range(count)]
    return 1 + abs(count - 2) + sum(abs(math.log(each / 20)) for each in units)


def ranges_that_depend_on_others(trial):
    optimiser = trial.suggest_categorical("optimiser", ["sgd", "adam"])
    low, high = (1e-3, 1.0) if optimiser == "sgd" else (1e-6, 1e-2)
    rate = trial.suggest_float("rate", low, high, log=True)
    epochs = trial.suggest_int("epochs", 2, 20)
    warm_up = trial.suggest_int("warm_up", 0, epochs - 1)
    shape = trial.suggest_categorical("shape", [(8,), (8, 8), (16, 4)])
    return 1 + abs(math.log10(rate) + 4) + abs(warm_up - 10) / 10 + (shape != (8, 8))


def pruning(trial):
    model = linear_model.SGDClassifier(
        alpha=trial.suggest_float("alpha", 1e-5, 10, log=True), random_state=0
    )
    train, test, train_labels, test_labels = SPLIT
    for step in range(10):
        model.partial_fit(train, train_labels, classes=[0, 1, 2])
        trial.report(1 - model.score(test, test_labels), step)
        if trial.should_prune():
            raise optuna.TrialPruned
    return 1 - model.score(test, test_labels)


def lightgbm_callback(trial):
    import lightgbm
    from optuna_integration.lightgbm import LightGBMPruningCallback

    options = {"objective": "binary", "metric": "auc", "verbosity": -1, "num_threads": 1}
    options["num_leaves"] = trial.suggest_int("num_leaves", 2, 16)
    options["feature_fraction"] = trial.suggest_float("feature_fraction", 0.05, 1.0)
    train, test, train_labels, test_labels = model_selection.train_test_split(
        *datasets.load_breast_cancer(return_X_y=True), random_state=0
    )
    model = lightgbm.train(
        options,
        lightgbm.Dataset(train, train_labels),
        num_boost_round=15,
        valid_sets=[lightgbm.Dataset(test, test_labels)],
        callbacks=[LightGBMPruningCallback(trial, "auc")],
    )
    return model.best_score["valid_0"]["auc"]


def two_objectives(trial):
    count = trial.suggest_int("neighbours", 1, 100, log=True)
    train, test, train_labels, test_labels = SPLIT
    model = neighbors.KNeighborsClassifier(count).fit(train, train_labels)
    return model.score(test, test_labels), 1 / count


def constraints(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    trial.set_constraint("far enough", 2 - x - y)
    return 1 + x**2 + y**2


def attributes_and_artifacts(trial):
    x = trial.suggest_float("x", -10, 10)
    trial.set_user_attr("distance", np.float32(abs(x - 2)))
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, f"trial-{trial.number}.txt")).write_text(str(trial.params))
        store = optuna.artifacts.FileSystemArtifactStore(folder)
        optuna.artifacts.upload_artifact(
            artifact_store=store, file_path=str(file), study_or_trial=trial
        )
    assert trial.distributions == {"x": optuna.distributions.FloatDistribution(-10, 10)}
    assert trial.datetime_start is not None
    return math.nan if x < -8 else np.array((trial.params["x"] - 2) ** 2)


class FurtherArguments:
    """It reports one value for each problem, in any order, as for `WilcoxonPruner`."""

    def __init__(self, centres):
        self.centres = centres

    def __call__(self, trial):
        x, results = trial.suggest_float("x", -10, 10), []
        for problem in np.random.default_rng(trial.number).permutation(len(self.centres)):
            results.append((x - self.centres[problem]) ** 2)
            trial.report(results[-1], problem)
            if trial.should_prune():
                return np.mean(results)
        return np.mean(sorted(results))
