"""A function in memory as the target: a closure, a lambda, or a function of a notebook.

Only its name and a digest are stored. It is pickled only if it is sent to workers.
"""

import ast
import inspect
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import NoReturn, cast

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.call import Call
from shoptune.pipelines.targets.calling import Signature
from shoptune.pipelines.targets.code_identity import FUNCTION_DIGEST, Code
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.fingerprint import Fingerprints, taking_digests
from shoptune.pipelines.targets.given_instances import instance_argument, objects_or_files
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.named_files import files_among
from shoptune.pipelines.targets.optuna_trial import Objective
from shoptune.pipelines.targets.own_modules import OwnModules
from shoptune.pipelines.targets.pickling import Held, Sent, let_pools_take_scripts
from shoptune.pipelines.targets.python_caller import IMPORT_LIMIT, PythonCaller, diagnose, importing
from shoptune.pipelines.targets.settings import Keys, MeasuredKeys, Seconds
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.outcome import Outcome
from shoptune.tuning.space.syntax import parsed


class FunctionSettings(MeasuredKeys):
    function: str
    takes_seed: bool = True
    import_limit: Seconds = IMPORT_LIMIT
    former_calls: bool = False


def build(keys: Keys) -> Target:
    """Build the target as it is stored: without its function, so that it cannot run."""
    return _without_function(FunctionSettings.parse(keys))


def build_in_memory(keys: Keys, given: InMemory) -> Target:
    settings = FunctionSettings.parse(keys)
    if settings.former_calls:
        signature = version_3.signature_of(given.function, in_a_file=False)
    else:
        signature = Signature.of(given.function, has_steps=bool(settings.steps))
    target = _without_function(settings.model_copy(update={"takes_seed": signature.takes("seed")}))

    seen = Fingerprints()
    with taking_digests(f"{settings.function} and its data"):
        own_digest = seen.of(given.function)
        instance_digests = {name: seen.of(each) for name, each in given.instances.items()}
    modules = OwnModules.met_by(seen)
    digest = seen.of([own_digest, *(each.digest for each in modules.variables)])

    caller = PythonCaller(settings.function, signature, target.limits, target.anytime)
    return replace(
        target,
        call=InMemoryCall(Held(given, settings.function), modules, caller),
        stopping=signature.stopping,
        as_objective=Objective.of(_source_of(given.function)) if signature.may_suggest else None,
        code=replace(target.code, known=modules.files, digests={FUNCTION_DIGEST: digest}),
        search_path=[str(Path(entry).absolute()) for entry in sys.path],
        instances=partial(objects_or_files, instance_digests),
    )


def _source_of(function: object) -> ast.AST | None:
    function = getattr(function, "func", function)  # of a functools.partial
    code = function if inspect.isroutine(function) else type(function)
    with suppress(OSError, TypeError, SyntaxError):
        return cast(ast.AST, parsed(textwrap.dedent(inspect.getsource(code))))
    return None


def _without_function(settings: FunctionSettings) -> Target:
    return Target(
        settings=settings,
        call=_AbsentCall(settings.function),
        cost_spec=replace(settings.cost_spec(), gets_seed=settings.takes_seed),
        limits=replace(settings.limits(), import_seconds=settings.import_limit),
        anytime=settings.anytime(),
        code=Code(listed=settings.files, find_named=files_among),
        diagnose=diagnose,
    )


@dataclass(frozen=True)
class InMemoryCall(Call):
    parcel: Held[InMemory] | Sent[InMemory]
    modules: OwnModules
    caller: PythonCaller

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        objects = self.given.instances
        given = objects[instance.name] if instance.is_object else instance_argument(instance)
        return self.caller.run(self.given.function, job, instance, given)

    def describe(self, job: Job, instance: InstanceRef) -> str:
        text = f"<{instance.name}>" if instance.is_object else repr(instance_argument(instance))
        return self.caller.describe(job, text)

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        if mismatch := self.caller.mismatch(has_instances=NO_INSTANCE not in instances):
            raise StudyError(mismatch)

    def load(self) -> None:
        with suppress(Exception, SystemExit):  # each run then fails, and records why
            _ = self.given  # which unpickles it

    @property
    def given(self) -> InMemory:
        """The user's own objects, or in a worker their copies."""
        return self._copies if isinstance(self.parcel, Sent) else self.parcel.open()

    @cached_property
    def _copies(self) -> InMemory:
        with importing():
            self.modules.set_variables()
            let_pools_take_scripts()
            return self.parcel.open()


@dataclass(frozen=True)
class _AbsentCall(Call):
    name: str

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        self._refuse()

    def describe(self, job: Job, instance: InstanceRef) -> str:
        self._refuse()

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise StudyError(
            f"the function {self.name} was in a program's memory, and is not stored. Give "
            "it again from Python: shoptune.tune(function, ...) resumes, and "
            "shoptune.rerun(source, function=function) reruns"
        )
