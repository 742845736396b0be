"""Networks that predict trainings, from YAHPO Gym (Pfisterer et al., 2022). They have no noise.

The cost is the percent of errors after a full training. Every second task has a practitioner's
defaults.
"""

import json
from pathlib import Path

import numpy as np
from task import Task, number, without_defaults

FOLDER = Path(__file__).parents[3] / "shared" / "yahpo"
TASKS = {
    "lcbench": (
        "126026", "167152", "167168", "167185", "167190", "168330", "168910", "189873", "189906",
    ),
    "rbv2_xgboost": ("12", "16", "28", "182", "1501", "40499"),
    "rbv2_rpart": ("14", "1476", "40499", "41163"),
}  # fmt: skip
IMPUTING = "num.impute.selected.cpo"
FULL_TRAINING = {"epoch": 52, "trainsize": 1, "repl": 10}
# Each model's parameters in the order of its inputs, with their defaults.
DEFAULTS = {
    "lcbench": {
        "batch_size": 64, "learning_rate": 0.01, "momentum": 0.9, "weight_decay": 1e-4,
        "num_layers": 2, "max_units": 256, "max_dropout": 0.2,
    },
    "rbv2_xgboost": {
        "booster": "gbtree", IMPUTING: "impute.mean", "nrounds": 100, "eta": 0.3, "gamma": 1e-4,
        "lambda": 1, "alpha": 1e-3, "subsample": 1, "max_depth": 6, "min_child_weight": 3,
        "colsample_bytree": 1, "colsample_bylevel": 1, "rate_drop": 0, "skip_drop": 0,
    },
    "rbv2_rpart": {
        IMPUTING: "impute.mean", "cp": 0.01, "maxdepth": 30, "minbucket": 7, "minsplit": 20,
    },
}  # fmt: skip


def surrogate(model, name):
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(FOLDER / model / "model.onnx", options)
    codes = json.loads((FOLDER / model / "encoding.json").read_text())
    parameters = _parameters(model)
    choices = [key for key, given in parameters.items() if "choices" in given]
    numbers = [key for key in parameters if key not in choices]
    is_network = model == "lcbench"
    task_code = codes["OpenML_task_id" if is_network else "task_id"][name]
    numbers = ["epoch", *numbers] if is_network else [*numbers, "trainsize", "repl"]

    def errors(params):
        return errors_by_epoch(params, [FULL_TRAINING["epoch"]])[0]

    def errors_by_epoch(params, epochs=range(1, FULL_TRAINING["epoch"] + 1)):
        given = FULL_TRAINING | params
        choice_codes = [task_code, *(codes[key][given[key]] for key in choices)]
        rows = [[(given | {"epoch": epoch}).get(key, 0) for key in numbers] for epoch in epochs]
        inputs = {"x_cat": np.int32([choice_codes] * len(rows)), "x_cont": np.float32(rows)}
        outputs = session.run(None, inputs)[0]
        return (100 - outputs[:, 1] if is_network else 100 - 100 * outputs[:, 0]).tolist()

    if TASKS[model].index(name) % 2:
        parameters = without_defaults(parameters)
    return Task(parameters, errors, curve=errors_by_epoch if is_network else None)


def _parameters(model):
    space = json.loads((FOLDER / model / "config_space.json").read_text())
    listed = {each["name"]: each for each in space["hyperparameters"]}
    parameters = {}
    for name, default in DEFAULTS[model].items():
        given = listed[name]
        if "choices" in given:
            parameters[name] = {"choices": given["choices"], "default": default}
        else:
            kind, bounds = given["type"].removeprefix("uniform_"), (given["lower"], given["upper"])
            parameters[name] = number(kind, *bounds, log=given["log"], default=default)
    for condition in space["conditions"]:
        values = condition.get("values") or [condition["value"]]
        parameters[condition["child"]]["only_if"] = condition["parent"], values
    return parameters
