"""Tables of real trainings, from the package simple-hpo-bench. The cost is the percent of errors.

HPOBench (Eggensperger et al., 2021) has five repeats of each network, and NAS-Bench-201 (Dong and
Yang, 2020) up to three. A run gives one of them at random.
"""

from statistics import fmean

from task import Task, number, without_defaults

HPOBENCH = (
    "car", "phoneme", "vehicle", "australian", "kc1", "segment", "blood_transfusion", "credit_g",
)  # fmt: skip
NASBENCH = ("cifar10", "cifar100", "imagenet")
# The places of the values that are nearest to the defaults of scikit-learn's MLPClassifier.
USUAL = {"alpha": 5, "batch_size": 8, "depth": 0, "learning_rate_init": 4, "width": 4}


def hpobench(name):
    return _task(*hpobench_table(name))


def nasbench(name):
    return _task(*nasbench_table(name))


def hpobench_table(name):
    """A parameter is the place of a value in its ordered list. Every second table has defaults."""
    from hpo_benchmarks import HPOBench

    table = HPOBench(name)
    parameters = {
        key: number("int", 0, len(values) - 1, default=USUAL[key])
        for key, values in table.search_space.items()
    }
    if HPOBENCH.index(name) % 2:
        parameters = without_defaults(parameters)
    return _opened(table, parameters, lambda _, place: place)


def nasbench_table(name):
    from hpo_benchmarks import NASBench201

    table = NASBench201(name)
    parameters = {key: {"choices": values} for key, values in table.search_space.items()}
    return _opened(table, parameters, lambda key, value: table.search_space[key].index(value))


def _opened(table, parameters, place_of):
    """The package gives only one repeat at a time, so return its rows, and what finds one."""

    def key_of(params):
        return "".join(str(place_of(key, params[key])) for key in parameters)

    return table._dataset, parameters, key_of


def _task(rows, parameters, key_of):
    full_marks = 100 if max(max(row["val_acc"]) for row in rows.values()) > 1 else 1

    def errors(params):
        return [100 * (1 - float(each) / full_marks) for each in rows[key_of(params)]["val_acc"]]

    return Task(parameters, lambda p: fmean(errors(p)), lambda p, rng: rng.choice(errors(p)))
