"""What can be told of an evaluation before anything is fitted."""

from collections.abc import Collection, Iterator

from sablefish.spec.mse import ConstantCatch, MseSpec


def idle_keys(spec: MseSpec, functions: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each key that has no effect, and why. The strategies named in `functions` are Python's."""
    rules, estimators = set[str](), {one.estimator for one in spec.strategies.values()}
    for name, strategy in spec.strategies.items():
        named = {
            part: set(given.values()) if isinstance(given := getattr(strategy, part), dict) else {given}
            for part in strategy.given("rule", "fallback")
        }
        rules = rules.union(*named.values())
        if name in functions:
            if "rule" in named:
                yield f"strategies.{name}.rule", "a function takes its place, and its limits go with it"
        elif strategy.estimator is None:
            if "fallback" in named:
                yield f"strategies.{name}.fallback", "there is no assessment to fail"
            if strategy.lag > 1 and all(isinstance(spec.rules[one], ConstantCatch) for one in named["rule"]):
                yield f"strategies.{name}.lag", "a constant catch uses no data"
    for name in (name for name in spec.rules if name not in rules):
        yield f"rules.{name}", "no strategy names this rule"
    for name, estimator in spec.estimators.items():
        if name not in estimators:
            yield f"estimators.{name}", "no strategy names this estimator"
        elif estimator.derive_from_age is not None and not estimator.derive:
            yield f"estimators.{name}.derive_from_age", "it derives nothing"
    if spec.every_estimator.model_fields_set and not spec.estimators:
        yield "every_estimator", "there is no estimator"
    if spec.future.correlation is not None and not spec.future.recruitment_noise:
        yield "future.correlation", "recruitment_noise is false"
