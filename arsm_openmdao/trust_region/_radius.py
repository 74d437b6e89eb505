"""How the trust-region radius, or move limit, follows the results. Nothing else changes a radius."""

from dataclasses import dataclass

from ._parameters import ENGINE

WHOLE_SPACE = 2.0  # a local space of this size reaches every bound from any centre


def reduction_ratio(actual: float, predicted: float, noise: float) -> float:
    """Noise is added to both reductions, so that it can't reject a step too small to judge (Sun and Nocedal, 2023)."""
    return (actual + 2 * noise) / max(predicted + 2 * noise, 1e-100)


@dataclass
class RatioRule:
    """The classical rule, by the ratio of the actual reduction to the predicted one."""

    radius: float
    contraction: float = ENGINE.contraction

    def update(self, ratio: float, step_length: float, noise_floor: float = 0.0) -> None:
        reach = ENGINE.expansion * step_length
        if ratio > ENGINE.good_ratio:
            self.widen_to(reach)
        elif ratio <= 0:
            overshoot = min(max(-ratio / ENGINE.disaster, 1.0) ** 0.5, 5.0)
            self.shrink_to(
                self.contraction / overshoot * min(self.radius, max(reach, ENGINE.deepest_cut * self.radius)),
                noise_floor,
            )

    def widen_to(self, radius: float) -> None:
        self.radius = min(max(self.radius, radius), ENGINE.largest_radius)

    def shrink_to(self, radius: float, noise_floor: float = 0.0) -> None:
        """A radius that is already under the noise floor grows back gradually."""
        self.radius = max(radius, min(noise_floor, self.radius / self.contraction), ENGINE.smallest_radius)


@dataclass(frozen=True)
class FixedFactorRule:
    """Step 9 of the approximation loop. Its sizes are whole widths, and so twice a radius."""

    minimum_design_space_size: float = 0.1
    reduction_factor: float = 0.8
    expansion_factor: float = 3.0

    def next_size(self, size: float, has_improved: bool, is_accurate: bool) -> float:
        if has_improved and size <= self.minimum_design_space_size:
            return self.expanded(size)
        return size if has_improved and is_accurate else self.reduced(size)

    def reduced(self, size: float) -> float:
        return max(size * self.reduction_factor, self.minimum_design_space_size)

    def expanded(self, size: float) -> float:
        return min(size * self.expansion_factor, WHOLE_SPACE)
