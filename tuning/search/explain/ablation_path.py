"""The way between two configurations that the surrogate likes best."""

from itertools import combinations

from shoptune.tuning.search.model.surrogate import Surrogate
from shoptune.tuning.space.parameter import Value
from shoptune.tuning.space.space import Config


def ablation_path(
    surrogate: Surrogate, source: Config, target: Config
) -> list[tuple[list[str], Config]]:
    """Change the source into the target, always by the change that the surrogate likes best.

    A parameter that a change switches on takes the target's value with it. Where no single change
    is allowed, two go together, or else all that are left.
    """
    space, current = surrogate.encoder.space, source
    path: list[tuple[list[str], Config]] = []

    def changed(names: tuple[str, ...]) -> Config | None:
        kept: dict[str, Value] = {
            name: value
            for name, value in current.items()
            if name not in names and value in (space.parameters[name].options or [value])
        }
        return space.complete({**target, **kept})

    def allowed_moves(left: list[str], size: int) -> dict[Config, tuple[str, ...]]:
        visited = {config for _, config in path}
        moves = {}
        for names in combinations(left, size):
            config = changed(names)
            if config and config not in visited and all(config.get(n) == target[n] for n in names):
                moves[config] = names
        return moves

    while left := [name for name in target if name in current and current[name] != target[name]]:
        moves = allowed_moves(left, 1) or allowed_moves(left, 2) or {target: tuple(left)}
        current = list(moves)[int(surrogate.mean(surrogate.encoder.points(list(moves))).argmin())]
        path.append((list(moves[current]), current))
    return path
