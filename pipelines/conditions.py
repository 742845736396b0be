"""Checking a study's conditions, bounds and forbidden rules against its parameters."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from shoptune.pipelines.errors import StudyError
from shoptune.tuning.space.expression_check import check
from shoptune.tuning.space.expressions import Expression
from shoptune.tuning.space.parameter import Parameter


@dataclass
class Conditions:
    """Gives expressions as they are meant, and collects the warnings about them.

    Attributes:
        as_written: Nothing is refused or rewritten. That is for a scenario, whose conditions mean
            what they do to its own tuner, and for a study that began before format version 4.
    """

    parameters: Mapping[str, Parameter]
    as_written: bool
    warnings: list[str] = field(default_factory=list)

    def parameters_as_meant(self, names: Collection[str]) -> dict[str, Parameter]:
        """Return all parameters, after checking some."""
        return {
            name: self._parameter(name, parameter) if name in names else parameter
            for name, parameter in self.parameters.items()
        }

    def rules_as_meant(self, rules: Sequence[str]) -> list[str]:
        return [self._checked(rule, "forbidden") for rule in rules]

    def _parameter(self, name: str, parameter: Parameter) -> Parameter:
        where = f"parameters.{name}"
        for bound in parameter.range or ():
            if isinstance(bound, str):
                self._checked(bound, f"{where}.range", is_condition=False)
        when = parameter.when and self._checked(parameter.when, f"{where}.when")
        if when == parameter.when:
            return parameter
        return Parameter.model_validate(parameter.model_dump(exclude_unset=True) | {"when": when})

    def _checked(self, text: str, where: str, *, is_condition: bool = True) -> str:
        found = check(Expression(text), self.parameters, is_condition=is_condition)
        place = f'{where}: in "{text:.200}"'
        if found.errors and not self.as_written:
            raise StudyError(f"{place}, {found.errors[0]}")
        problems = [*found.errors, *found.doubts]
        if found.meant != text and self.as_written:
            problems.append(f'text is compared alphabetically, and not as "{found.meant:.200}"')
        self.warnings += [f"{place}, {problem}" for problem in dict.fromkeys(problems)]
        return text if self.as_written else found.meant
