"""The result of `onset_interval`."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import Caution
from iutstats._storage import Stored
from iutstats.engines._arrays import Floats
from iutstats.engines.onset._onset import Piece, pointwise_level
from iutstats.engines.survival._summaries import LifeTable
from iutstats.estimates._axis import Axis
from iutstats.estimates._origin import Origin
from iutstats.estimates._quantity import Quantity, reversal
from iutstats.estimates._scale import Scale
from iutstats.results._canvas import axes
from iutstats.results._deferred import Deferred
from iutstats.results._display import Report, Result
from iutstats.results._onset_plot import OnsetView, draw_curve, draw_groups, draw_pvalues
from iutstats.results._summary import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 60


@dataclass(frozen=True)
class Search(Stored):
    """The question that an onset interval answers. Places are the axis's numbers."""

    axis: Axis
    starts: Floats
    within: Piece
    margins: Piece | None  # on the user's scale; None for tests made elsewhere
    alpha: float
    scale: Scale

    @property
    def level(self) -> float:
        """The level of each pointwise test."""
        return pointwise_level(self.alpha, len(self.starts))

    @property
    def working_margins(self) -> Piece:
        low, high = self.scale.inward(self.margins or (-np.inf, np.inf))
        return low, high

    def place(self, number: float) -> str:
        return fmt.short(self.axis.value(number))


@dataclass(frozen=True, repr=False, eq=False)
class OnsetResult(Result):
    """Where a curve is shown to be beyond a threshold, with confidence 1 - alpha for all of it.

    Attributes
    ----------
    onset, end
        The ends of the first interval, in the type of the covariate or time; nan when there is
        none, or NaT for dates and time spans.
    duration
        `end - onset`, and zero when there is none. Between ordered labels it counts steps.
    empty : bool
    intervals : list of pairs
        Every interval, in increasing order. Several starts can give several.
    alpha, pointwise_alpha : float
        The level of the whole statement, and that of each pointwise test.

    Examples
    --------
    >>> import iutstats as iut
    >>> result = iut.onset_from_pvalues([1, 2, 3, 4], [0.4, 0.02, 0.01, 0.2], start=3)
    >>> result.intervals
    [(2.0, 3.0)]
    """

    onset: Any
    end: Any
    duration: Any
    empty: bool
    intervals: list[tuple[Any, Any]]
    alpha: float
    pointwise_alpha: float
    _quantity: Quantity
    _search: Search
    _pieces: tuple[Piece, ...]
    _discrete: bool
    _range: Piece  # as far as the walk could go
    _test: str
    _origin: Origin
    # By place: the pvalue and, where known, n, estimate, se, df, lower and upper.
    _points: Deferred[pd.DataFrame] = Deferred()  # noqa: RUF009
    # By place: each group's own curve.
    _groups: Deferred[pd.DataFrame | None] = Deferred()  # noqa: RUF009
    _curves: Mapping[str, LifeTable] | None = None  # of a survival fit

    _repr_fields = ("onset", "end", "alpha")

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        create, arguments, (version, fields) = super().__reduce_ex__(protocol)
        tables = {"_points": self._points, "_groups": self._groups}
        return create, arguments, (version, fields | tables)

    @classmethod
    def _of(
        cls,
        quantity: Quantity,
        search: Search,
        pieces: list[Piece],
        points: Callable[[], pd.DataFrame],
        test: str,
        origin: Origin,
        *,
        times: Floats | None = None,
        groups: Callable[[], pd.DataFrame] | None = None,
        curves: Mapping[str, LifeTable] | None = None,
    ) -> "OnsetResult":
        """`times` are those of separate tests; a modelled curve has none."""
        axis = search.axis
        first, last = pieces[0] if pieces else (math.nan, math.nan)
        return cls(
            onset=axis.value(first),
            end=axis.value(last),
            duration=axis.length(last - first if pieces else 0.0),
            empty=not pieces,
            intervals=[(axis.value(low), axis.value(high)) for low, high in pieces],
            alpha=search.alpha,
            pointwise_alpha=search.level,
            _quantity=quantity,
            _search=search,
            _pieces=tuple(pieces),
            _points=points,
            _discrete=times is not None,
            _range=search.within if times is None else (float(times[0]), float(times[-1])),
            _test=test,
            _origin=origin,
            _groups=groups,
            _curves=curves,
        )

    @property
    def _claim(self) -> str:
        if self._search.margins is None:
            return "the effect is present"
        phrase = self._quantity.phrase(self._origin.response)
        return fmt.claim(phrase, *self._search.margins, self._search.scale.ratio)

    def _span(self, low: float, high: float) -> str:
        search, x = self._search, self._points.index.to_numpy()
        if self._discrete:
            return fmt.tested(search.axis.name, [*map(search.place, x[(low <= x) & (x <= high)])])
        if low == high:
            return f"at {search.axis.name} = {search.place(low)}"
        return (
            f"at every value of {search.axis.name} from {search.place(low)} to {search.place(high)}"
        )

    @property
    def conclusion(self) -> str:
        search = self._search
        level, name = fmt.percent(1 - self.alpha), search.axis.name
        reversed_order = reversal([self._quantity])
        if self.empty:
            starts = fmt.joined(map(search.place, search.starts), "or")
            between = self._discrete and not np.isin(search.starts, self._points.index).all()
            return (
                f"No interval can be stated with {level} confidence: it is not shown that "
                f"{self._claim} {'next to' if between else 'at'} {name} = {starts}, which "
                f"leaves the question open{reversed_order}."
            )
        spans = fmt.joined(self._span(low, high) for low, high in self._pieces)
        return f"With {level} confidence, {self._claim} {spans}{reversed_order}."

    def summary_frame(self) -> pd.DataFrame:
        """For separate times, a row for each test. For a modelled curve, the curve on a grid.

        `lower` and `upper` are pointwise one-sided bounds, at the level `pointwise_alpha`.

        Returns
        -------
        DataFrame
        """
        frame = self._points.copy()
        x = frame.index.to_numpy()
        frame["inside"] = np.any([(a <= x) & (x <= b) for a, b in self._pieces] or [x != x], axis=0)
        return frame.set_axis(self._search.axis.values(x))

    def _interval_table(self) -> Table:
        search = self._search
        rows = [
            [
                str(i),
                search.place(low) + (" (edge)" if low == self._range[0] > -np.inf else ""),
                search.place(high) + (" (edge)" if high == self._range[1] < np.inf else ""),
                fmt.count(int(high - low), "step")
                if search.axis.labels is not None
                else fmt.short(search.axis.length(high - low)),
            ]
            for i, (low, high) in enumerate(self._pieces, 1)
        ]
        return Table(["interval", "onset", "end", "duration"], rows or [["none", "-", "-", "-"]])

    def _point_table(self) -> Table:
        frame, search = self.summary_frame(), self._search
        x = self._points.index.to_numpy()
        landmarks = np.r_[search.starts, np.ravel(self._pieces)]
        if not self._discrete:
            chosen, title = np.isin(x, landmarks), "The curve at each start and end"
        elif len(x) > _MOST_ROWS:
            near = np.add.outer(np.searchsorted(x, landmarks), np.arange(-3, 4))
            chosen = np.isin(np.arange(len(x)), near)
            title = f"Tests near each start and end (summary_frame() has all {len(x):,})"
        else:
            chosen, title = np.ones(len(x), dtype=bool), "Pointwise tests"
        low, high = np.isfinite(search.working_margins)
        floor, ceiling = search.margins or (-np.inf, np.inf)

        def limit(margin: float) -> Callable[[float], str]:
            # At the end of a curve's interval the limit is the margin, but for rounding.
            return (lambda value: fmt.beside(value, margin)[0]) if self._discrete else fmt.cell

        columns: dict[str, tuple[str, Any]] = {
            "n": ("n", "{:.0f}".format),
            "estimate": ("estimate", fmt.cell),
            "se": ("std err", fmt.cell),
            **({"lower": ("lower", limit(floor))} if low else {}),
            **({"upper": ("upper", limit(ceiling))} if high else {}),
            "statistic": (
                "t" if np.isfinite(frame.get("df", np.inf)).any() else "z",
                lambda t: "-" if np.isnan(t) else f"{t:.2f}",
            ),
            "pvalue": ("p", lambda p: fmt.pvalue(p, search.level if self._discrete else None)),
            "inside": ("inside", fmt.yes_no),
        }
        shown = {name: how for name, how in columns.items() if name in frame}
        cells = [map(write, frame[name][chosen]) for name, (_, write) in shown.items()]
        rows = list(zip(map(search.place, x[chosen]), *cells, strict=True))
        return Table([search.axis.name, *(head for head, _ in shown.values())], rows, title)

    def _notes(self) -> list[str]:
        search = self._search
        name, count = search.axis.name, len(search.starts)
        both = np.isfinite(search.working_margins).all()
        notes = [
            f"H0, at each value of {name}: it is false that {self._claim}. Each is tested "
            f"{'by two one-sided tests' if both else 'one-sided'} at alpha/{2 * count} = "
            f"{fmt.short(search.level)}, outward from {'each' if count > 1 else 'the'} start until "
            "a test fails. A start must be chosen before the data are seen. Nothing is claimed "
            "outside an interval, and the limits in the table do not hold all at once."
        ]
        if self._pieces:
            low, high = map(search.place, self._pieces[0])
            notes.append(
                f"With the same {fmt.percent(1 - self.alpha)} confidence, this stretch "
                f"has its true onset at {low} or before, and its true end at {high} or after."
            )
        if np.isin(np.ravel(self._pieces), [end for end in self._range if np.isfinite(end)]).any():
            notes.append(
                "An end marked (edge) is only the edge of the data or of `within`: no test failed "
                "there, and the effect may go on."
            )
        if self._pieces and search.axis.labels is not None:
            notes.append(f"A duration counts steps from one level of {name} to the next, not time.")
        if self._discrete and any(low < high for low, high in self._pieces):
            notes.append(
                "Only tested times are claimed. To read an interval as unbroken is to assume "
                "that the claim holds between two neighbouring times at which it does."
            )
        return notes

    def _report(self) -> Report:
        search, origin = self._search, self._origin
        facts = [
            *origin.facts,
            ("Test", self._test),
            ("Over", search.axis.name),
            ("Start", ", ".join(map(search.place, search.starts))),
            ("Searched", " to ".join(map(search.place, self._range))),
            ("Confidence", fmt.percent(1 - self.alpha)),
        ]
        notes = [*self._notes(), search.scale.note if search.margins else "", *origin.footer]
        tables = [self._interval_table(), self._point_table()]
        return Report("Onset and Duration", facts, tables, notes)

    def _doubts(self) -> Iterable[Caution]:
        return self._origin.cautions

    def plot(
        self, ax: "Axes | None" = None, *, kind: Literal["effect", "pvalue", "groups"] = "effect"
    ) -> "Axes":
        """Draw the curve with its bounds, threshold, start and interval, and return the axes.

        ``kind="pvalue"`` draws the pointwise p-values instead, and ``kind="groups"`` the curves of
        the two groups of a pointwise or survival fit.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        kind : {"effect", "pvalue", "groups"}

        Returns
        -------
        Axes
        """
        kinds = ["effect", "pvalue"] if self._groups is None else ["effect", "pvalue", "groups"]
        _checks.choice("kind", kind, kinds)
        ax = axes(ax)
        if kind == "groups" and self._groups is not None:
            draw_groups(ax, self._view(), self._groups)
        elif kind == "pvalue":
            draw_pvalues(ax, self._view())
        else:
            self._draw(ax)
        return ax

    def _draw(self, ax: "Axes") -> None:
        (draw_curve if "estimate" in self._points else draw_pvalues)(ax, self._view())

    def _view(self) -> OnsetView:
        search = self._search
        margins = zip(search.margins or (), search.working_margins, strict=False)
        return OnsetView(
            axis=search.axis,
            scale=search.scale,
            quantity=self._quantity,
            origin=self._origin,
            alpha=search.alpha,
            level=search.level,
            starts=search.starts,
            margins=[margin for margin, working in margins if np.isfinite(working)],
            pieces=self._pieces,
            points=self._points,
            discrete=self._discrete,
            groups=self._groups,
            curves=self._curves,
        )
