"""LightGBM on scikit-learn's bundled data. An instance is a data set with a random split.

The cost is the loss on the part that is left out, after a fixed number of rounds.
"""

from functools import cache

import lightgbm
import numpy as np
from scenario import Scenario, first_of, real, switches, whole
from sklearn import datasets, metrics

ROUNDS = 30

PARAMETERS = switches(off="extra_trees use_quantized_grad") | {
    "boosting": first_of("gbdt", "dart"),
    "data_sample_strategy": first_of("bagging", "goss"),
    "learning_rate": real(0.01, 1, log=True, default=0.1),
    "num_leaves": whole(2, 64, log=True, default=31),
    "min_data_in_leaf": whole(1, 100, log=True, default=20),
    "min_sum_hessian_in_leaf": real(1e-4, 10, log=True, default=1e-3),
    "feature_fraction": real(0.1, 1, default=1),
    "feature_fraction_bynode": real(0.1, 1, default=1),
    "lambda_l1": real(0, 5, default=0),
    "lambda_l2": real(0, 20, default=0),
    "min_gain_to_split": real(0, 2, default=0),
    "path_smooth": real(0, 20, default=0),
    "max_bin": whole(4, 255, log=True, default=255),
    "min_data_in_bin": whole(1, 30, log=True, default=3),
    "bagging_fraction": real(0.3, 1, default=1, when="data_sample_strategy == 'bagging'"),
    "bagging_freq": whole(0, 5, default=0, when="data_sample_strategy == 'bagging'"),
    "top_rate": real(0.05, 0.5, default=0.2, when="data_sample_strategy == 'goss'"),
    "other_rate": real(0.05, 0.5, default=0.1, when="data_sample_strategy == 'goss'"),
    "drop_rate": real(0.01, 0.5, default=0.1, when="boosting == 'dart'"),
    "skip_drop": real(0, 1, default=0.5, when="boosting == 'dart'"),
}


@cache
def tasks():
    """Return features and labels of three yes-or-no questions."""
    digits, digit = datasets.load_digits(return_X_y=True)
    patients, progress = datasets.load_diabetes(return_X_y=True)
    alike = np.isin(digit, (1, 8))
    return [
        datasets.load_breast_cancer(return_X_y=True),
        (digits[alike], digit[alike] == 8),
        (patients, progress > np.median(progress)),
    ]


def cost(params, instance, seed, report=None):
    """`report` gets the loss after each round."""
    return trained(params, instance, seed, report)[0]


def loss_and_leaves(params, instance, seed):
    loss, model = trained(params, instance, seed)
    return model and (loss, sum(tree["num_leaves"] for tree in model.dump_model()["tree_info"]))


def trained(params, instance, seed, report=None):
    """Return the loss and the model, or None for both."""
    features, labels = tasks()[instance % len(tasks())]
    train, test = np.split(np.random.default_rng(instance).permutation(len(labels)), [200])
    options = {name: {"on": True, "off": False}.get(v, v) for name, v in params.items()}
    options |= {"objective": "binary", "num_threads": 1, "verbose": -1, "seed": seed}
    options |= {"force_col_wise": True, "deterministic": True, "feature_pre_filter": False}
    data, watched = lightgbm.Dataset(features[train], labels[train]), {}
    if report:
        watched["valid_sets"] = [data.create_valid(features[test], labels[test])]
        watched["callbacks"] = [lambda state: report(state.evaluation_result_list[0][2])]
    try:
        model = lightgbm.train(options, data, ROUNDS, **watched)
    except lightgbm.basic.LightGBMError:
        return None, None
    return metrics.log_loss(labels[test], model.predict(features[test], num_threads=1)), model


SCENARIO = Scenario(PARAMETERS, cost, train=range(1, 61), test=(200, 1))
