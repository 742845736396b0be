"""The keys of an irace scenario, of versions 3 and 4, and their values."""

import os
import shutil
from pathlib import Path

from shoptune.pipelines.errors import StudyError, error_context
from shoptune.pipelines.inputs.irace.r_code import RValue, assignment, statements
from shoptune.pipelines.inputs.lines import number_in
from shoptune.tuning.errors import hint

HONOURED = """
    aclib blockSize boundDigits boundMax boundPar capping configurationsFile deterministic digits
    execDir forbiddenFile instances maxExperiments maxTime minExperiments minMeasurableTime parallel
    parameterFile sampleInstances seed targetCmdline targetEvaluator targetRunner
    targetRunnerLauncher targetRunnerLauncherArgs targetRunnerRetries targetRunnerTimeout
    testInstances testInstancesDir testInstancesFile testNbElites trainInstancesDir
    trainInstancesFile
"""
# These tell irace's race which configurations to try and to drop. Our search takes its place.
OF_THE_RACE = """
    boundAsTimeout boundType budgetEstimation cappingAfterFirstTest cappingType confidence eachTest
    elitist elitistLimit elitistNewInstances firstTest minNbSurvival mu nbConfigurations
    nbExperimentsPerIteration nbIterations postselection softRestart softRestartThreshold
    testIterationElites testType
"""
# These concern irace's own log and processes, and data that only an R function would get.
OF_THE_PROGRAM = "debugLevel loadBalancing logFile mpi quiet scenarioFile targetRunnerData"
REFUSED = {
    "batchmode": "let the runner start the solver itself, and give --address for a cluster",
    "forbiddenExps": "put the rules into a forbiddenFile",
    "initConfigurations": "put them into a configurationsFile",
    "iterationCallback": "it is an R function",
    "parameters": "put them into a parameterFile",
    "recoveryFile": "irace's logs cannot be read; the same command resumes a study",
    "repairConfiguration": "it is an R function; write forbidden rules or dependent bounds",
    "targetRunnerParallel": "it is an R function; give --address for a cluster",
}
KNOWN = [*HONOURED.split(), *OF_THE_RACE.split(), *OF_THE_PROGRAM.split(), *REFUSED]
ONLY_IN_3 = {"digits", "forbiddenFile", "targetRunnerLauncherArgs"}
ONLY_IN_4 = {
    "blockSize",
    "cappingAfterFirstTest",
    "minExperiments",
    "targetCmdline",
    "targetRunnerTimeout",
}


class Keys:
    """A scenario's assignments. Empty text, NULL and NA all mean that a key is not set."""

    def __init__(self, path: Path) -> None:
        self.base = path.absolute().parent.resolve()
        self._values: dict[str, RValue] = {}
        self._places: dict[str, str] = {}
        for where, code in statements(path):
            with error_context(where):
                name, value = assignment(code, self._values)
                if name not in KNOWN and not name.startswith("."):
                    raise StudyError(f"irace has no key '{name}'; {hint(name, KNOWN)}")
            self._values[name], self._places[name] = value, where
        for key, remedy in REFUSED.items():
            if self._values.get(key) not in (None, "", 0, "0"):
                raise self.error(key, f"is not supported: {remedy}")

    @property
    def mentioned(self) -> list[str]:
        return list(self._values)

    def error(self, key: str, problem: str) -> StudyError:
        place = f"{self._places[key]}: " if key in self._places else ""
        return StudyError(f"{place}{key} {problem}")

    def has(self, key: str) -> bool:
        return self._values.get(key) not in (None, "", [])

    def text(self, key: str) -> str | None:
        if not self.has(key):
            return None
        if not isinstance(value := self._values[key], str):
            raise self.error(key, f"must be text in quotes, not {value}")
        return value

    def texts(self, key: str) -> list[str]:
        values = self._values[key] if self.has(key) else []
        return list(map(str, values if isinstance(values, list) else [values]))

    def number(self, key: str) -> float | None:
        if not self.has(key):
            return None
        value = self._values[key]
        number = number_in(value) if isinstance(value, str) else value
        if not isinstance(number, int | float) or number < 0:
            raise self.error(key, f"must be a number that is not negative, not {value!r}")
        return number

    def whole(self, key: str) -> int | None:
        if (number := self.number(key)) is not None and number % 1:
            raise self.error(key, f"must be a whole number, not {number}")
        return None if number is None else int(number)

    def flag(self, key: str) -> bool | None:
        if (number := self.number(key)) not in (None, 0, 1):
            raise self.error(key, f"must be 0 or 1, not {number}")
        return None if number is None else bool(number)

    def place(self, key: str) -> str | None:
        """Return a path as it is written, but with `~` expanded."""
        return (text := self.text(key)) and os.path.expanduser(text)  # noqa: PTH111

    def path(self, key: str, default: str = ".") -> Path:
        return Path(os.path.normpath(self.base / (self.place(key) or default)))

    def program(self, key: str) -> str | None:
        """Like `place`, but a name that is no file here is sought on the PATH."""
        place = self.place(key)
        if place and "/" not in place and not (self.base / place).is_file():
            return shutil.which(place) or place
        return place
