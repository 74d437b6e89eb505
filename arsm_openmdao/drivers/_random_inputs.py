"""The user's random variables and correlations, checked and placed in the space."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from openmdao.utils.units import unit_conversion
from scipy.stats import rv_continuous

from ..adapter import Adapter
from ..problem._arrays import Array
from ..problem._statement import Table, Variable, labels_of, slices_of, units_of
from ..problem._task import Task
from ..reliability._distributions import FAMILIES, POSITIVE_FAMILIES, Frozen, Marginal, Named
from ..reliability._nataf import LEAST_EIGENVALUE, NatafTransform

OFF_MEAN = 0.01  # standard deviations
LEAST_RESOLVED = 0.95  # of a variance


@dataclass(frozen=True, eq=False)
class RandomVar:
    name: str
    distribution: Any
    std: ArrayLike | None
    cov: ArrayLike | None
    units: str | None

    def __post_init__(self) -> None:
        if not isinstance(self.distribution, str):
            self._check_frozen()
        elif self.distribution not in FAMILIES:
            raise self.error(f"has the unknown distribution '{self.distribution}'. Take one of {', '.join(FAMILIES)}")
        elif (self.std is None) == (self.cov is None):
            raise self.error("needs either std or cov, and not both")
        elif not _is_positive(self.spread):
            raise self.error(f"has a scatter of {self.spread}, but std and cov must be finite and positive")

    @property
    def spread(self) -> Any:
        return self.cov if self.std is None else self.std

    @property
    def family(self) -> str:
        """A frozen distribution goes by its name and parameters in SciPy."""
        if isinstance(given := self.distribution, str):
            return given
        shown = [
            f"{np.ravel(value).tolist() if np.ndim(value) else value}" for value in (*given.args, *given.kwds.values())
        ]
        keys = [""] * len(given.args) + [f"{key}=" for key in given.kwds]
        return f"scipy.stats.{given.dist.name}({', '.join(map(str.__add__, keys, shown))})"

    def error(self, text: str) -> ValueError:
        return ValueError(f"add_random_var: '{self.name}' {text}.")

    def _check_frozen(self) -> None:
        if not isinstance(getattr(self.distribution, "dist", None), rv_continuous):
            raise self.error(
                f"needs one of {', '.join(FAMILIES)}, or a frozen continuous SciPy distribution such as "
                "scipy.stats.norm(10, 2)"
            )
        if self.std is not None or self.cov is not None:
            raise self.error("has a frozen distribution, which sets its own scatter. Leave out std and cov")
        with np.errstate(all="ignore"):
            if not _is_positive(self.distribution.ppf(0.75) - self.distribution.ppf(0.25)):
                raise self.error("has a frozen distribution without a positive scatter. Check its parameters")


class RandomInputs:
    """The random variables of one problem. ``parameters`` names the inputs that have to join its design variables."""

    def __init__(self, declared: Sequence[RandomVar], adapter: Adapter) -> None:
        if not declared:
            raise ValueError("There is no random variable. Add one with add_random_var, or use ARSMDriver.")
        self._declared, self._adapter = declared, adapter
        self._owners: dict[str, list[str]] = {}  # the inputs of the statement that each source feeds
        for port in adapter.input_ports:
            self._owners.setdefault(port.source, []).append(port.variable.name)
        self.parameters: list[str] = []
        self._declarations: dict[int, RandomVar] = {}  # by place among all inputs
        for random in declared:
            if (source := self._source(random.name, "add_random_var")) not in self._owners:
                self._check_independent(random, source)
                self._owners[source] = [adapter.whole_name(_split(random.name)[0])]
                self.parameters += self._owners[source]

    def elements(self, name: str, inputs: Sequence[Variable], caller: str = "add_random_var") -> list[int]:
        """The places among all inputs of the variable or element ``name``."""
        (base, index), slices = _split(name), slices_of(inputs)
        owners = [base] if base in slices else self._owners.get(self._source(name, caller), [])
        varied = {
            position: slices[variable.name].start + place
            for variable in inputs
            if variable.name in owners
            for place, position in enumerate(variable.indices or range(variable.size))
        }
        if not owners or (base in slices and index is None):
            return list(varied.values())
        if base in slices and index is not None:
            positions = [index]
        else:
            positions = self._positions(base)[slice(None) if index is None else slice(index, index + 1)]
        if not (places := [varied[position] for position in dict.fromkeys(positions) if position in varied]):
            element = "" if index is None else f" {index}"
            raise ValueError(f"{caller}: '{base}' has no element{element} that the driver varies.")
        return places

    def nataf(self, task: Task, correlations: Mapping[tuple[str, str], float]) -> NatafTransform:
        inputs, marginals = task.statement.inputs, {}
        for random in self._declared:
            places = self.elements(random.name, inputs)
            self._warn_of_other_elements(random, len(places))
            self._declarations |= dict.fromkeys(places, random)
            for order, place in enumerate(places):
                if place in marginals:
                    raise random.error(f"makes '{labels_of(inputs)[place]}' random a second time")
                marginals[place] = self._marginal(random, task, place, order, len(places))
        places = sorted(marginals)
        pairs = self._pairs(correlations, inputs, places)
        nataf = NatafTransform(np.searchsorted(task.columns, places).tolist(), [marginals[p] for p in places], pairs)
        _check_correlations(nataf, task)
        return nataf

    def table(self, task: Task, nataf: NatafTransform, x: Array) -> Table:
        """Each random element at the design ``x``. Without a variance, half the 16 to 84 % range stands for a std."""
        rows, units = [], units_of(task.statement.inputs)
        for place, column, marginal in zip(sorted(self._declarations), nataf.columns, nataf.marginals, strict=True):
            mean, std = float(x[column]), marginal.std(x[column])
            if isinstance(marginal, Frozen) and not marginal.follows:
                mean = marginal.factor * float(marginal.distribution.mean()) + marginal.offset
            std = std if np.isfinite(std) else np.ptp(marginal.values(np.array([-1.0, 1.0]), mean)) / 2
            cells = [mean if np.isfinite(mean) else None, float(std), units[place]]
            rows.append([task.labels[column], self._declarations[place].family, *cells])
        return Table("Scatter at this design", ["name", "distribution", "mean", "std", "units"], rows)

    def _source(self, name: str, caller: str) -> str:
        base = _split(name)[0]
        try:
            own = [port.source for port in self._adapter.input_ports if port.variable.name == base]
            return own[0] if own else self._adapter.source_of(base)
        except KeyError:
            way_out = "Give an element by one flat index from 0 up" if base.endswith("]") else "Give its promoted name"
            raise ValueError(f"{caller}: the model has no variable '{base}'. {way_out}.") from None

    def _positions(self, name: str) -> list[int]:
        """Of the name's elements in its source, from which ``src_indices`` may pick."""
        source = self._source(name, "")
        is_declared = any(port.variable.name == name for port in self._adapter.input_ports)
        return self._adapter.positions_of(source if is_declared else name)

    def _check_independent(self, random: RandomVar, source: str) -> None:
        if not self._adapter.is_independent(source):
            raise random.error(
                f"is computed by the model or discrete (its source is '{source}'). Only a continuous design "
                "variable or independent input can be random: add the scatter to an input that it comes from"
            )

    def _warn_of_other_elements(self, random: RandomVar, count: int) -> None:
        if _split(random.name)[1] is None and count < len(set(self._positions(random.name))):
            warnings.warn(
                f"Only the {count} elements of '{random.name}' that are design variables are random. To scatter "
                "the others too, include them in its indices, with equal bounds.",
                stacklevel=2,
            )

    def _marginal(self, random: RandomVar, task: Task, place: int, order: int, count: int) -> Marginal:
        variable = [variable for variable in task.statement.inputs for _ in range(variable.size)][place]
        if variable.integer:
            raise random.error("is an integer, which can't scatter. For catalogue sizes, use set_levels on a float")
        is_designed, column = variable in task.statement.design, int(np.searchsorted(task.columns, place))
        factor, offset = self._conversion(random, variable, is_designed)
        lower, upper, mean = (part[column] for part in (task.space.lower, task.space.upper, task.space.start))

        def own(values: Any) -> float:
            if np.size(values) not in (1, count):
                raise random.error(f"has {count} random elements, but its scatter is given for {np.size(values)}")
            return float(np.ravel(values)[order % np.size(values)])

        if not isinstance(random.distribution, str):
            given = random.distribution
            frozen = given.dist(*map(own, given.args), **{key: own(value) for key, value in given.kwds.items()})
            return _frozen(random, Frozen(frozen, factor, factor * offset), mean, is_designed)
        if random.distribution in POSITIVE_FAMILIES and lower <= 0:
            cause = f"its mean is {mean:g}" if mean <= 0 else "its bounds let the mean reach 0"
            raise random.error(f"is {random.distribution}, so its mean and lower bound must be above 0, but {cause}")
        if random.std is None and lower == upper == 0:
            raise random.error("has a mean of 0, so its cov gives no positive scatter. Give std instead")
        return Named(
            random.distribution, own(random.spread) * (1 if random.std is None else factor), random.std is None
        )

    def _conversion(self, random: RandomVar, variable: Variable, is_designed: bool) -> tuple[float, float]:
        """From the scatter's units to the variable's: ``(value + offset) * factor``."""
        units = random.units or (variable.units if is_designed else self._units_of(random, variable))
        if units == variable.units or (random.units is None and variable.units is None):
            return 1.0, 0.0
        try:
            factor, offset = unit_conversion(units, variable.units)
        except (TypeError, ValueError, AttributeError):
            own = f"the units {variable.units}" if variable.units else "no units"
            raise random.error(f"has {own}, which '{units}' can't be converted to") from None
        return factor, offset

    def _units_of(self, random: RandomVar, variable: Variable) -> str | None:
        """Those in which ``get_val`` gives the name: an input's own, where a component of the user's feeds it."""
        name, model = _split(random.name)[0], self._adapter.problem.model
        inputs, outputs = (model.get_io_metadata(kind, ["units"], get_remote=True) for kind in ("input", "output"))
        is_automatic = self._source(name, "").startswith("_auto_ivc.")
        means_the_source = is_automatic or any(meta["prom_name"] == name for meta in outputs.values())
        for path, meta in inputs.items():
            if name == path or (name == meta["prom_name"] and not means_the_source):
                return meta["units"] or variable.units
        return variable.units

    def _pairs(
        self, correlations: Mapping[tuple[str, str], float], inputs: Sequence[Variable], places: list[int]
    ) -> dict[tuple[int, int], float]:
        pairs = {}
        for names, value in correlations.items():
            first, second = (self.elements(name, inputs, "set_correlation") for name in names)
            for name, elements in zip(names, (first, second), strict=True):
                if not elements or not set(elements) <= set(places):
                    raise ValueError(f"set_correlation: '{name}' is not random. Declare it with add_random_var.")
            if len(first) != len(second) or set(first) & set(second):
                raise ValueError(
                    f"set_correlation: '{names[0]}' and '{names[1]}' must be two different variables of one size. "
                    "Name single elements as in 'x[0]'."
                )
            for pair in zip(first, second, strict=True):
                pairs[places.index(min(pair)), places.index(max(pair))] = value
        return pairs


def _frozen(random: RandomVar, marginal: Frozen, mean: float, is_designed: bool) -> Frozen:
    own_mean = marginal.factor * float(marginal.distribution.mean()) + marginal.offset
    if is_designed:
        if not np.isfinite(own_mean):
            raise random.error("is a design variable, whose value is the mean, but its distribution has no mean")
        return Frozen(marginal.distribution, marginal.factor, marginal.offset - own_mean, follows=True)
    if abs(own_mean - mean) > OFF_MEAN * np.ptp(marginal.values(np.array([-0.5, 0.5]), mean)):
        warnings.warn(
            f"'{random.name}' is set to {mean:g}, but its distribution has the mean {own_mean:g}. Reliability is "
            "judged by the distribution, and the objective and the other constraints at the set value.",
            stacklevel=2,
        )
    return marginal


def _check_correlations(nataf: NatafTransform, task: Task) -> None:
    start, labels = task.space.start, [task.labels[column] for column in nataf.columns]
    for i in sorted({i for pair, wanted in nataf.correlations.items() if wanted for i in pair}):
        if not (share := nataf.resolved_share(start, i)):
            raise ValueError(
                f"set_correlation: '{labels[i]}' has no finite variance, and so no Pearson's correlation. "
                "Give it a distribution with lighter tails, or leave the correlation out."
            )
        if share < LEAST_RESOLVED:
            warnings.warn(
                f"set_correlation: {100 * (1 - share):.0f} % of the variance of '{labels[i]}' lies so far out in its "
                "tails that the correlation is only met for the rest.",
                stacklevel=2,
            )
    stated = np.eye(nataf.size)
    for (i, j), wanted in nataf.correlations.items():
        stated[i, j] = stated[j, i] = wanted
        low, high = (nataf.pearson(start, i, j, extreme) for extreme in (-1.0, 1.0))
        if not low < wanted < high:
            raise ValueError(
                f"set_correlation: the distributions of '{labels[i]}' and '{labels[j]}' allow only a correlation "
                f"between {low:.3f} and {high:.3f}, not {wanted:g}."
            )
    if min(np.linalg.eigvalsh(m)[0] for m in (stated, nataf.normal_correlations(start))) <= LEAST_EIGENVALUE:
        raise ValueError(
            "set_correlation: the correlations are not positive definite, so no joint distribution has them all. "
            "Weaken them, or set the pairs that were left at 0."
        )


def _split(name: str) -> tuple[str, int | None]:
    """``x[2]`` as ``x`` and 2."""
    match = re.fullmatch(r"(.+)\[(\d+)\]", name)
    return (match[1], int(match[2])) if match else (name, None)


def _is_positive(values: Any) -> bool:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        return False
    return bool(array.size and np.all(np.isfinite(array) & (array > 0)))
