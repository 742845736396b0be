"""The keys of a scenario for SMAC, ParamILS or AClib, under all their spellings."""

import re
from pathlib import Path

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.lines import code_lines, number_in
from shoptune.tuning.errors import hint

# The usual name of each key that is honoured, with its other names. Case, - and _ do not count.
HONOURED = {
    "algo": "algo_exec ta",
    "execdir": "algo_exec_dir",
    "paramfile": "pcs_file pcs_fn",
    "run_obj": "run_objective",
    "overall_obj": "intra_obj intra_instance_obj par_factor",
    "inter_obj": "inter_instance_obj",
    "deterministic": "algo_deterministic",
    "cutoff_time": "cutoff algo_cutoff_time target_run_cputime_limit",
    "cutoff_length": "algo_cutoff_length",
    "memory_limit": "",
    "cost_for_crash": "transform_crashed_quality_value",
    "wallclock_limit": "runtime_limit",
    "tuner_timeout": "cputime_limit tunertime_limit algo_runs_timelimit",
    "runcount_limit": "number_of_runs_limit num_runs_limit total_num_runs_limit ta_run_limit",
    "instance_file": "instances instance_dir train_inst_fn train_insts",
    "instance_seed_file": "",
    "test_instance_file": "test_instances test_instance_dir test_inst_fn test_insts",
    "test_instance_seed_file": "",
    "instance_suffix": "",
    "test_instance_suffix": "",
    "use_instances": "",
    "seed": "num_run",
    "adaptive_capping": "ac",
    "validation": "do_validation",
    "multi_objectives": "",
}
# These tell SMAC's search what to try, or concern its own output. Our search takes its place.
UNUSED = """
    abort_on_first_run_crash acq_opt_challengers always_race_default approach check_instances_exist
    check_sat_consistency check_sat_consistency_exception console_log_level feature_dict
    feature_file feature_fn feature_names features hydra_iterations initial_incumbent
    input_psmac_dirs instance_feature_file intens_adaptive_capping_slackfactor intens_min_chall
    intensification_percentage limit_resources log_level max_incumbent_runs max_runs maxR min_runs
    minR num_validation_runs outdir output_dir output_directory R rand_prob
    random_configuration_chooser random_restart rf_do_bootstrapping rf_max_depth
    rf_min_samples_leaf rf_min_samples_split rf_num_trees rf_ratio_features rungroup save_instantly
    save_results_instantly shared_model sls_max_steps sls_n_steps_plateau_walk transform_y
    use_ta_time verbose_level
"""
_LINE = re.compile(r"([A-Za-z][\w-]*)\s*[=\s]\s*(.*)")
_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_UNLIMITED = ("inf", "infinity", "max", "none")


def _plain(key: str) -> str:
    return re.sub("[-_]", "", key.lower())


_USUAL = {_plain(each): key for key, more in HONOURED.items() for each in (key, *more.split())}
_USUAL |= {_plain(key): key for key in UNUSED.split()}


def is_smac_scenario(text: str) -> bool:
    """irace has neither of these keys, and they are the two that SMAC cannot do without."""
    keys = re.findall(r"^\s*([\w-]+)\s*(?:=|[ \t][^\s:])", text, re.MULTILINE)
    return any(_USUAL.get(_plain(key)) in ("algo", "paramfile") for key in keys)


class Keys:
    """A scenario's values, under the usual names of their keys."""

    def __init__(self, path: Path) -> None:
        self.values: dict[str, str] = {}
        self._places: dict[str, str] = {}
        for where, code in code_lines(path, quotes=False):
            if not (match := _LINE.fullmatch(code)):
                raise StudyError(f"{where}: expected 'key = value', not '{code[:80]}'")
            if (key := _USUAL.get(_plain(match[1]))) is None:
                suggestion = hint(match[1], [*HONOURED, *UNUSED.split()])
                raise StudyError(f"{where}: unknown key '{match[1]}'; {suggestion}")
            if match[2]:
                self.values[key], self._places[key] = match[2], where

    def error(self, key: str, problem: str) -> StudyError:
        place = f"{self._places[key]}: " if key in self._places else ""
        return StudyError(f"{place}{key} {problem}")

    def required(self, key: str) -> str:
        if key not in self.values:
            raise self.error(key, "is missing")
        return self.values[key]

    def number(self, key: str) -> float | None:
        if (text := self.values.get(key, "none")).lower() in _UNLIMITED:
            return None
        if (number := number_in(text)) is None:
            raise self.error(key, f"must be a number, not '{text}'")
        return number

    def limit(self, key: str) -> float | None:
        """Return None for a limit that is written so as never to be reached."""
        number = self.number(key)
        return number if number and 0 < number < 2**31 - 1 else None

    def flag(self, key: str, *, default: bool) -> bool:
        if (truth := _TRUTH.get(self.values.get(key, str(default)).lower())) is None:
            raise self.error(key, f"must be true or false, not '{self.values[key]}'")
        return truth
