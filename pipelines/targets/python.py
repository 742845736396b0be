"""A function in a file or a module as the target. Each process that runs it imports it."""

import importlib
import importlib.util
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, Self

from pydantic import field_validator

from shoptune.pipelines.inputs.instance_refs import InstanceRef
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.anytime import Anytime
from shoptune.pipelines.targets.call import Call, moved_path
from shoptune.pipelines.targets.calling import Function, Signature
from shoptune.pipelines.targets.code_identity import Code
from shoptune.pipelines.targets.declaration import Parameters
from shoptune.pipelines.targets.function_reference import FunctionReference
from shoptune.pipelines.targets.given_instances import instance_argument
from shoptune.pipelines.targets.job import Job
from shoptune.pipelines.targets.limits import RunLimits
from shoptune.pipelines.targets.named_files import files_among
from shoptune.pipelines.targets.python_caller import IMPORT_LIMIT, PythonCaller, diagnose, importing
from shoptune.pipelines.targets.settings import Keys, MeasuredKeys, Seconds
from shoptune.pipelines.targets.target import Target
from shoptune.tuning.evaluation.outcome import Outcome


class PythonSettings(MeasuredKeys):
    python: str
    import_limit: Seconds = IMPORT_LIMIT
    former_calls: bool = False

    @field_validator("python")
    @classmethod
    def _names_a_function(cls, text: str) -> str:
        FunctionReference.parse(text)
        return text


def build(keys: Keys) -> Target:
    settings = PythonSettings.parse(keys)
    reference = FunctionReference.parse(settings.python)
    limits = replace(settings.limits(), import_seconds=settings.import_limit)
    anytime = settings.anytime()
    return Target(
        settings=settings,
        call=ImportedCall(reference, limits, anytime, settings.former_calls),
        cost_spec=settings.cost_spec(),
        limits=limits,
        anytime=anytime,
        code=Code(listed=settings.files, find_sources=reference.sources, find_named=files_among),
        search_path=[str(reference.folder)],
        takes_seed=partial(reference.may_take_seed, has_steps=bool(anytime.steps)),
        stopping=partial(reference.stopping, has_steps=bool(anytime.steps)),
        as_objective=partial(reference.as_objective, has_steps=bool(anytime.steps)),
        diagnose=diagnose,
    )


class _Loaded(NamedTuple):
    function: Function
    caller: PythonCaller
    folder: str


@dataclass
class ImportedCall(Call):
    reference: FunctionReference
    limits: RunLimits
    anytime: Anytime
    former_calls: bool
    _loaded: _Loaded | None = field(default=None, init=False)

    def run(self, job: Job, instance: InstanceRef) -> Outcome:
        function, caller, folder = self._loaded or self._import()
        with _on_search_path(folder):  # the function may import its neighbours as it runs
            return caller.run(function, job, instance, instance_argument(instance))

    def describe(self, job: Job, instance: InstanceRef) -> str:
        # Where the import has failed, the run will fail too, and say why.
        caller = self._loaded.caller if self._loaded else self._caller(Signature())
        return caller.describe(job, repr(instance_argument(instance)))

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        self.reference.require_definition(base)

    def load(self) -> None:
        if self._loaded is None:
            with suppress(Exception, SystemExit):  # each run then fails, and records why
                self._import()

    def moved_to(self, root: Path) -> Self:
        place = moved_path(self.reference.place, root)
        return replace(self, reference=self.reference._replace(place=place))

    def __getstate__(self) -> dict[str, object]:
        """Leave the function behind, since another process imports it for itself."""
        return vars(self) | {"_loaded": None}

    def _import(self) -> _Loaded:
        function, folder = imported(self.reference), str(self.reference.folder.absolute())
        if self.former_calls:
            signature = version_3.signature_of(function, in_a_file=True)
        else:
            signature = Signature.of(function, has_steps=bool(self.anytime.steps))
        self._loaded = _Loaded(function, self._caller(signature), folder)
        return self._loaded

    def _caller(self, signature: Signature) -> PythonCaller:
        return PythonCaller(str(self.reference), signature, self.limits, self.anytime)


def imported(reference: FunctionReference) -> Function:
    with importing(), _on_search_path(str(reference.folder.absolute())):
        load = _module_in if reference.is_file else importlib.import_module
        module = load(reference.place)
    function: Function = getattr(module, reference.name)
    return function


def _module_in(place: str) -> ModuleType:
    file = Path(place).absolute()
    # Under its own name the file's neighbours can import it too, unless that name is taken.
    name = f"_target_{file.stem}" if file.stem in sys.modules else file.stem
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        spec.loader.exec_module(module)
    except BaseException:
        sys.modules.pop(name, None)  # or the user's own import of it would get half a module
        raise
    return module


@contextmanager
def _on_search_path(folder: str) -> Iterator[None]:
    if folder in sys.path:
        yield
        return
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        with suppress(ValueError):  # the user's code has removed it
            sys.path.remove(folder)
