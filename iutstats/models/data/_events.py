"""Which value is the event: of a binary response, or of the status of a time to event."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from iutstats import _checks
from iutstats import _format as fmt
from iutstats._cautions import warn_now
from iutstats.models.data import _columns, _formula, _frames
from iutstats.models.data._columns import Factor
from iutstats.models.data._table import Table, describe

_SAYS_CENSORED = re.compile(r"cnsr|cnsor|(?<![a-z])(is)?cens(?!us)|censor|alive", re.IGNORECASE)
_DENIES = re.compile(r"(un|not?|non)[\W_]?cens", re.IGNORECASE)
_SAYS_EVENT = re.compile(r"(?<![a-z])(event|evnt|death|dead|died)", re.IGNORECASE)
_SAYS_STATUS = re.compile(r"status$", re.IGNORECASE)
_LIKELY_EVENTS = ("y", "yes", "dead", "died", "death", "event", "true", "responder", "success")


def with_status(table: Table, event: Any, data: Any) -> Table:
    """`table` with a "status" of 1 for an event, from its "status" or "censored", and a note."""
    extra, data = dict(table.extra), _frames.as_frame(data)
    if "censored" in extra:
        if "status" in extra or event is not None:
            raise ValueError(
                "censored= names a column that is 0 for an event. Give it alone, or give status= "
                "in its place, with event= if the event is not 1."
            )
        column = under_own_name(extra.pop("censored"), data, table.rows)
        happened, note, caution = _uncensored(column, column.name in table.incomplete)
    elif "status" in extra:
        column = under_own_name(extra["status"], data, table.rows)
        happened, note, caution = _status(column, event)
    elif event is not None:
        raise ValueError("event= is a value of the status column, so it needs status= too.")
    else:
        note = "Every row is an event: there is no status= or censored=."
        return table.noting(note, warn_now([unused_status(data, table.rows)]))
    extra["status"] = pd.Series(happened.astype(float), column.index, name=column.name)
    return replace(table, extra=extra).noting(status_note(happened, note), warn_now([caution]))


def under_own_name(values: pd.Series, data: pd.DataFrame, rows: np.ndarray) -> pd.Series:
    """Values given for `rows`, under the name of the column of `data` that they are, if any.

    A Series' own name will not do, since 1 - data["CNSR"] is called CNSR too.
    """
    if values.name not in ("status", "censored") or values.nunique() < 2:
        return values
    given = values.tolist()
    for name in sorted(data.columns, key=lambda one: (one != values.name, says_censored(one))):
        column = data[name]
        if column.ndim == 1:
            own = column.iloc[rows]
            if not own.hasnans and own.iloc[:9].tolist() == given[:9] and own.tolist() == given:
                return values.rename(name)
    return values


def says_censored(name: Any) -> bool:
    """Whether a column's name suggests that its 1 is censoring."""
    return bool(_SAYS_CENSORED.search(str(name)) and not _DENIES.search(str(name)))


def unused_status(data: pd.DataFrame, rows: np.ndarray) -> str | None:
    """A caution about a column that seems to say who was censored, where all count as events."""
    for name, column in data.items():
        named = any(words.search(str(name)) for words in (_SAYS_CENSORED, _SAYS_EVENT))
        if (named or _SAYS_STATUS.match(str(name))) and 1 < column.iloc[rows].nunique() < 10:
            return (
                f"Every row is taken as an event, but the data have the column {name!r}. If it "
                f"says who was censored, give {'censored' if says_censored(name) else 'status'}="
                f"{name!r} to iut.phreg. If no one was, confirm it there with status=1."
            )
    return None


def status_note(happened: np.ndarray, note: str = "An event is status = 1") -> str:
    """What the event is, with the counts by which a reader can check that."""
    events = int(np.count_nonzero(happened))
    return f"{note} ({fmt.count(events, 'event')}, {len(happened) - events:,} censored)."


def _uncensored(column: pd.Series, has_blanks: bool) -> tuple[np.ndarray, str, str]:
    name, values = str(column.name), _columns.as_numbers(column)
    if values.dtype.kind not in "bif" or (values < 0).any() or (values.astype(float) % 1).any():
        levels = Factor.of(name, values).levels
        raise ValueError(
            f"censored must be 0 for an event and a positive code for censoring, but {name!r} "
            f"holds {_checks.listing(levels, 6)}. Give it as status={name!r}, and name the value "
            "of an event with event=."
        )
    caution = ""
    if _SAYS_EVENT.search(name) and not _SAYS_CENSORED.search(name):
        caution = (
            f"The name {name!r} suggests events, but as censored= its 0 is taken as the event. If "
            f"1 is the event, give status={name!r}. If 0 is, give status={name!r}, event=0."
        )
    elif values.all() and values.nunique() > 1:
        caution = (
            f"As censored=, {name!r} is 0 for an event, but it holds only "
            f"{_checks.listing(Factor.of(name, values).levels, 6)}, so every row is censored. If "
            f"one of these is the event, give status={name!r}, and name it with event=."
        )
    elif has_blanks and not values.any():
        caution = (
            f"Column {name!r} holds only 0 and blanks, and rows with blanks are dropped. If a "
            "blank means censored, fill them in first, with .fillna(1)."
        )
    zero = False if values.dtype == bool else 0
    return values.to_numpy() == 0, f"An event is {name} = {zero}", caution


def _status(column: pd.Series, event: Any) -> tuple[np.ndarray, str, str]:
    name, values = str(column.name), _columns.as_numbers(column)
    factor = Factor.of(name, values)
    if event is not None:
        return (*_named(factor, event), "")
    as_censored = f"If 0 is the event, as in ADaM, give censored={name!r} in place of status=."
    if not set(factor.levels) <= {0, 1}:
        cure = as_censored if says_censored(name) and 0 in factor.levels else _name_it(factor)
        raise ValueError(
            f"status must be 1 for an event and 0 for censoring, but {name!r} holds "
            f"{_checks.listing(factor.levels, 6)}. {cure}"
        )
    caution = ""
    if says_censored(name):
        caution = (
            f"The name {name!r} suggests that 1 is censoring, but as status= its 1 is taken as the "
            f"event. {as_censored} If 1 is the event, confirm it with event=1."
        )
    return values.to_numpy() == 1, f"An event is {name} = {_one(values)}", caution


def with_event(table: Table, event: Any) -> Table:
    """`table` with a binary response that is 1 for the event, and a note of which value that is."""
    code, *others = table.response_names
    name = _formula.column_of(code)
    if others or name is None or name not in table.columns:
        if event is not None:
            raise ValueError(
                f"event= needs a response that is one column, as in 'y ~ arm'; got "
                f"{table.formula!r}. Leave it out, or give the column alone."
            )
        if others:
            return table.noting(f"The events are counted in {describe(code)}.")
        return table.noting(event_note(code, table.array(code)))
    values = table.columns.array(name)
    if event is None and values.dtype != object and not table.columns.is_categorical(name):
        return table.noting(event_note(name, values))
    factor = table.columns.factor(name)
    if event is None:
        cure = _name_it(factor)
        if len(factor.levels) == 1 and name in table.incomplete:
            cure = (
                "Its blanks are missing values. If a blank means no, make the column True or "
                "False first, with .isin([...]) of the label as your frame has it."
            )
        raise ValueError(
            f"The response {name!r} holds the labels {_checks.listing(factor.levels, 6)}, not 0 "
            f"and 1. {cure}"
        )
    happened, note = _named(factor, event)
    columns = table.columns.replacing(name, happened.astype(float))
    return replace(table, columns=columns).noting(f"{note}.")


def event_note(name: str, values: np.ndarray) -> str:
    """What the event is, of a response that is 0 or 1, a bool, or a share."""
    if values.dtype.kind == "f" and ((values > 0) & (values < 1)).any():
        return f"{name} is the share of events."
    return f"An event is {name} = {_one(values)}."


def _one(values: Any) -> bool | int:
    return True if values.dtype == bool else 1


def _name_it(factor: Factor) -> str:
    likely = [level for level in factor.levels if str(level).casefold() in _LIKELY_EVENTS]
    example = (likely or factor.levels)[-1]
    example = int(example) if isinstance(example, float) and example.is_integer() else example
    return f"Name the value of an event, as in event={example!r}."


def _named(factor: Factor, event: Any) -> tuple[np.ndarray, str]:
    """The rows whose level is `event`, or is in that list, and the words for it."""
    labels = list(event) if _checks.is_sequence(event) else [event]
    if not labels:
        raise ValueError(f"event must name at least one value of {factor.name!r}.")
    places = sorted({factor.position(label) for label in labels})
    texts = list(map(_columns.label, factor.levels))
    note = f"An event is {factor.name} = {fmt.joined((texts[i] for i in places), 'or')}"
    if rest := [text for i, text in enumerate(texts) if i not in places]:
        note += f", and not {fmt.joined(rest, 'or')}"
    return np.isin(factor.codes, places), note
