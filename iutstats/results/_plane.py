"""The partition and the confidence set, in the plane of two effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from iutstats.engines._arrays import Floats
from iutstats.engines.bounds._partitions import Boundaries
from iutstats.estimates._marginals import Marginals
from iutstats.results._canvas import literal, pen, ratio_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.linspace(0, 1, 321)  # of the window, at which the boundaries are tabulated


def _axes(window: Floats) -> Floats:
    return window[:, :1] * (1 - _SHARES) + window[:, 1:] * _SHARES


@dataclass(frozen=True)
class Plane:
    """All on the scale of theta. The boundaries are tabulated, since functions may not pickle."""

    window: Floats  # a row for each effect: its lowest and highest value
    bounds: Floats
    boundaries: Floats | None = None  # f1 and f2 along the window
    gaps: Floats | None = None
    kind: str = ""
    relative_bound: float = -np.inf

    @staticmethod
    def _window(marginals: Marginals, bounds: Floats) -> Floats:
        points = np.array([marginals.theta, marginals.excess, bounds, np.zeros(2)])
        points = np.where(np.isfinite(points), points, 0)
        low, high = points.min(axis=0), points.max(axis=0)
        pad = np.where(high > low, 0.6 * (high - low), 1)
        return np.array([low - pad, high + pad]).T

    @classmethod
    def between(
        cls, marginals: Marginals, bounds: Floats, boundaries: Boundaries, gaps: Floats | None
    ) -> "Plane":
        window = cls._window(marginals, bounds)
        values = [f(axis) for f, axis in zip(boundaries, _axes(window), strict=True)]
        return cls(window, bounds, np.array(values), gaps)

    @classmethod
    def relative(cls, marginals: Marginals, bounds: Floats, kind: str, bound: float) -> "Plane":
        return cls(cls._window(marginals, bounds), bounds, kind=kind, relative_bound=bound)

    def confidence_set(self, marginal: Floats) -> Any:
        """Whether each point of the window is in the set: rows run over the second effect."""
        x, y = np.meshgrid(*_axes(self.window))
        if self.boundaries is None:
            if marginal[0] < 0:
                return x > marginal[0]
            bound = self.relative_bound
            if np.isinf(bound):
                return (x > 0) & (y > self.bounds[1])
            return (x > 0) & (
                y > (np.maximum(x + bound, 0) if self.kind == "difference" else bound * x)
            )
        vertical, horizontal = y > self.boundaries[0], x > self.boundaries[1][:, None]
        inside = (vertical & (x > marginal[0])) | (horizontal & (y > marginal[1]))
        joint = marginal if self.gaps is None else marginal + self.gaps
        return inside | (~vertical & ~horizontal & ((x > joint[0]) | (y > joint[1])))

    def _elements(self) -> list[Floats]:
        """Some of the partition's elements, each as the two ends of a line."""
        x, y = (axis[4::12] for axis in _axes(self.window))
        (_, right), (bottom, top) = self.window
        if self.boundaries is not None:
            f1, f2 = (np.clip(self.boundaries[i, 4::12], *self.window[1 - i]) for i in (0, 1))
            lines = [[(a, b), (a, top)] for a, b in zip(x, f1, strict=True)]
            lines += [[(a, b), (right, b)] for a, b in zip(f2, y, strict=True)]
            return list(np.array(lines))
        lines = [[(a, bottom), (a, top)] for a in x[x <= 0]]
        if self.kind != "ratio":
            lines += [[(0, b), (right, b)] for b in y[y <= 0]]
        if self.kind == "difference":
            starts = [(max(-r, 0), max(r, 0)) for r in np.linspace(-right, top, 30)]
            lines += [[(a, b), (right, b + right - a)] for a, b in starts]
        else:
            angles = np.linspace(-1.5 if self.kind == "ratio" else 0.05, 1.5, 25)
            lines += [[(0, 0), (right, top * np.tan(angle))] for angle in angles]
        return list(np.array(lines))

    def draw(
        self, ax: "Axes", marginals: Marginals, labels: Sequence[str], *, partition: bool
    ) -> None:
        scale, centre = marginals.scale, marginals.scale.inward(marginals.margins)

        def place(i: int, theta: Any) -> Any:
            return scale.outward(centre[i] + marginals.signs[i] * np.asarray(theta))

        x, y = _axes(self.window)
        if partition:
            for line in self._elements():
                ax.plot(place(0, line[:, 0]), place(1, line[:, 1]), color=pen.grey, lw=0.7)
            if self.boundaries is not None and self.gaps is not None:
                a, b = np.meshgrid(x[4::8], y[4::8])
                dots = (b <= self.boundaries[0, 4::8]) & (a <= self.boundaries[1, 4::8, None])
                ax.plot(place(0, a[dots]), place(1, b[dots]), ".", color=pen.grey, ms=2.5)
        else:
            inside = self.confidence_set(marginals.excess).astype(float)
            ax.contourf(place(0, x), place(1, y), inside, [0.5, 2], colors=[pen.first], alpha=0.25)
            ax.fill([], [], color=pen.first, alpha=0.25, lw=0, label="confidence set")
            ax.plot(*scale.outward(marginals.values), "o", color=pen.first, label="estimate")
        for i, (rule, which) in enumerate([(ax.axvline, "x"), (ax.axhline, "y")]):
            rule(marginals.margins[i], color=pen.ink, ls="--", lw=1.2, label="margin")
            if not partition and np.isfinite(self.bounds[i]):
                rule(place(i, self.bounds[i]), color=pen.second, lw=1.2, label="bound")
            limits = np.sort(place(i, self.window[i]))
            if scale.ratio:
                ratio_axis(ax, which, *limits)
            ax.set(**{f"{which}lim": limits, f"{which}label": literal(labels[i])})
