"""A function in memory as the target: a closure, a lambda, or a function of a notebook.

It is pickled for the workers, and only its name and a digest are stored.
"""

import pickle
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import PrivateAttr

from shoptune.pipelines.errors import StudyError
from shoptune.pipelines.inputs.in_memory import InMemory
from shoptune.pipelines.inputs.instance_refs import NO_INSTANCE, InstanceRef
from shoptune.pipelines.inputs.schema import InstanceReadOptions
from shoptune.pipelines.targets import version_3
from shoptune.pipelines.targets.base import FUNCTION_DIGEST, Parameters, Params
from shoptune.pipelines.targets.calling import Function, Signature
from shoptune.pipelines.targets.fingerprint import Fingerprints
from shoptune.pipelines.targets.own_modules import OwnModules
from shoptune.pipelines.targets.pickling import pickled
from shoptune.pipelines.targets.python_base import PythonBase


@dataclass(frozen=True)
class _Packed:
    """A function with its instances, ready to be sent.

    Attributes:
        instance_digests: By name.
        search_path: Where the workers find the modules.
        former_fault: What was wrong with its call before format version 4, if anything.
    """

    pickled: bytes
    signature: Signature
    digest: str
    instance_digests: dict[str, str]
    modules: OwnModules
    search_path: list[str]
    former_fault: str | None


class FunctionTarget(PythonBase):
    function: str
    takes_seed: bool = True
    _packed: _Packed | None = PrivateAttr(default=None)

    def holding(self, given: InMemory) -> Self:
        signature, digests = self._signature_of(given.function, in_a_file=False), Fingerprints()
        try:
            sent = pickled(given)
            digest = digests.of(given.function)
            instance_digests = {name: digests.of(each) for name, each in given.instances.items()}
        except Exception as error:
            raise StudyError(
                f"cannot send {self.function} and its data to the workers: {error}. Let the "
                "function open files, connections and locks itself, rather than use outer ones"
            ) from None
        modules = OwnModules.met_by(digests)
        digest = digests.of([digest, *(each.digest for each in modules.variables)])
        search_path = [str(Path(entry).absolute()) for entry in sys.path]
        arguments = version_3.arguments_of(given.function)
        fault = version_3.wrong_arguments(arguments, in_a_file=False)
        return self._with(
            _Packed(sent, signature, digest, instance_digests, modules, search_path, fault)
        )

    def load(self) -> tuple[Function, Signature]:
        assert self._packed is not None
        sys.path[:] = dict.fromkeys([*self._packed.search_path, *sys.path])
        self._packed.modules.set_variables()
        return self._given.function, self._packed.signature

    @property
    def title(self) -> str:
        return self.function

    def instance_for(self, instance: InstanceRef) -> object:
        if instance.is_object:
            return self._given.instances[instance.name]
        return super().instance_for(instance)

    def shown(self, instance: InstanceRef) -> str:
        return f"<{instance.name}>" if instance.is_object else super().shown(instance)

    def instances(
        self, entries: Sequence[str], base: Path, read_options: InstanceReadOptions
    ) -> list[InstanceRef]:
        digests = self._packed.instance_digests if self._packed else {}
        if entries and entries[0] in digests:
            return [InstanceRef(name, digests[name]) for name in dict.fromkeys(entries)]
        return super().instances(entries, base, read_options)

    def check(
        self, base: Path, instances: Sequence[InstanceRef], parameters: Parameters | None
    ) -> None:
        if self._packed is None:
            raise StudyError(
                f"the function {self.function} was in a program's memory, and is not stored. Give "
                "it again from Python: shoptune.tune(function, ...) resumes, and "
                "shoptune.rerun(source, function=function) reruns"
            )
        has_instances = NO_INSTANCE not in instances
        if mismatch := self._mismatch(self._packed.signature, has_instances=has_instances):
            raise StudyError(mismatch)

    def former_faults(self, base: Path, configs: Iterable[Params]) -> list[str]:
        fault = self._packed.former_fault if self._packed else None
        return [fault] if fault else []

    def digests(self) -> dict[str, str]:
        return {FUNCTION_DIGEST: self._packed.digest} if self._packed else {}

    def sources(self, base: Path) -> list[Path]:
        modules = self._packed.modules.files if self._packed else []
        return list(dict.fromkeys([*modules, *super().sources(base)]))

    def moved_to(self, root: Path) -> Self:
        assert self._packed is not None
        moved = [f"{root}{entry}" for entry in self._packed.search_path]
        return self._with(replace(self._packed, search_path=moved))

    @property
    def gets_seed(self) -> bool:
        return self.takes_seed

    @cached_property
    def _given(self) -> InMemory:
        assert self._packed is not None
        given: InMemory = pickle.loads(self._packed.pickled)
        return given

    def _with(self, packed: _Packed) -> Self:
        target = self.model_copy(update={"takes_seed": packed.signature.takes("seed")})
        target._packed = packed
        return target
