"""The text of a formula: its parts, the names that it uses, and the mistakes that it can hide."""

import ast
import builtins
import re
import sys
import tokenize
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import patsy.builtins
import patsy.parse_formula

_STRING = r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
_TOKEN = re.compile(
    rf"(?P<quoted>\bQ\(\s*{_STRING}\s*\))|(?P<ticked>`[^`]*`)|(?P<string>{_STRING})"
    r"|(?P<number>\.?\d[\w.]*)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[=!<>]=|\S)"
)
_KEYWORDS = {"and", "or", "not", "in", "is", "if", "else", "for", "lambda", "True", "False", "None"}

BARE_FUNCTIONS: dict[str, Any] = {
    "np": np,
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "sqrt", "exp")},
}
ENGINE_NAMES = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


@dataclass(frozen=True)
class Use:
    """One appearance of a name."""

    name: str
    called: bool  # as in f(...)
    option: bool  # as in knots=name
    labelled: bool  # as in C(name)
    attribute: str  # as in name.dt


def caller_namespace(depth: int = 1) -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this one, or `depth` frames up."""
    frame = sys._getframe(depth + 1)
    return ChainMap(frame.f_locals, frame.f_globals)


def is_builtin(name: str) -> bool:
    return name in ENGINE_NAMES or name == "contr" or hasattr(builtins, name)


@lru_cache(maxsize=1024)
def uses(code: str) -> tuple[Use, ...]:
    """The variables and functions in a formula or a part of one."""
    tokens = list(_TOKEN.finditer(code))
    words = ["", "", *(token[0] for token in tokens), "", ""]
    found, scopes = [], _bound_names(code)
    for i, token in enumerate(tokens):
        opener, before, word, after, then = words[i : i + 5]
        name = _name(token)
        if name is None or before == "." or after == "=" or word in _KEYWORDS:
            continue
        if any(start <= token.start() < end for start, end in scopes.get(name, ())):
            continue
        labelled = (opener, before) == ("C", "(") and after in (",", ")")
        found.append(Use(name, after == "(", before == "=", labelled, then if after == "." else ""))
    return tuple(found)


def _bound_names(code: str) -> dict[str, list[tuple[int, int]]]:
    """The names that lambdas and comprehensions bind, each with the brackets in which it is so."""
    scopes: dict[str, list[tuple[int, int]]] = {}
    brackets: list[tuple[int, list[str]]] = []
    binding = False
    for token in _TOKEN.finditer(code):
        if token[0] in ("lambda", "for", ":", "in"):
            binding = token[0] in ("lambda", "for")
        elif binding and brackets and token.lastgroup == "name":
            brackets[-1][1].append(token[0])
        elif not binding and token[0] in "([{":
            brackets.append((token.start(), []))
        elif not binding and token[0] in ")]}" and brackets:
            start, names = brackets.pop()
            for name in names:
                scopes.setdefault(name, []).append((start, token.end()))
    return scopes


def _name(token: re.Match[str]) -> str | None:
    if token.lastgroup == "quoted":
        return str(ast.literal_eval(token[0][2:-1].strip()))
    return {"ticked": token[0][1:-1], "name": token[0]}.get(token.lastgroup or "")


def variables(code: str) -> list[str]:
    """The names in `code` that are not called, each once."""
    return list(_variables(code))


@lru_cache(maxsize=1024)
def _variables(code: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(use.name for use in uses(code) if not use.called))


@lru_cache(maxsize=1024)
def is_one_call(code: str) -> bool:
    """Whether `code` is f(...) and no more."""
    return _last_operand(code) == code and ")." not in code.replace(" ", "")


@lru_cache(maxsize=1024)
def column_of(code: str) -> str | None:
    """The column that `code` is, as in x, Q("x") or C(x); None for any other expression."""
    token = _TOKEN.fullmatch(code.strip())
    if token:
        return _name(token)
    found = uses(code)
    return found[1].name if len(found) > 1 and found[0].name == "C" and found[1].labelled else None


def quoted(column: str) -> str:
    """A column's name as it is written in a formula."""
    return column if column.isidentifier() and column not in _KEYWORDS else f"Q({column!r})"


def _outer_tokens(text: str) -> Iterator[tuple[re.Match[str], bool]]:
    """Each token, and whether it is formula syntax rather than part of a Python expression."""
    calls: list[bool] = []
    before = None
    for token in _TOKEN.finditer(text):
        if token[0] in "([{":
            applied = before is not None and (before.lastgroup == "name" or before[0] in ")]")
            calls.append(applied or token[0] != "(" or any(calls))
        yield token, token.lastgroup == "sign" and not any(calls)
        if token[0] in ")]}" and calls:
            calls.pop()
        before = token


def factors(text: str) -> list[str]:
    """The Python expressions that the operators of a formula join, each once."""
    return list(_factors(text.replace("\n", " ").strip()))


@lru_cache(maxsize=1024)
def _factors(text: str) -> tuple[str, ...]:
    # formulaic's `odd name` and %in% are put in words of the same length, which patsy can parse.
    masked = _TOKEN.sub(lambda t: "_" * len(t[0]) if t.lastgroup == "ticked" else t[0], text)
    try:
        nodes = [patsy.parse_formula.parse_formula(masked.replace("%in%", "  : "))]
    except (patsy.PatsyError, tokenize.TokenError, SyntaxError) as error:
        raise ValueError(f"Cannot read the formula: {error}") from None
    found = []
    while nodes:
        node = nodes.pop()
        nodes += reversed(node.args)
        if node.type == "PYTHON_EXPR":
            found.append(text[node.origin.start : node.origin.end])
    return tuple(dict.fromkeys(found))


def sides(formula: Any) -> tuple[str, str]:
    """The response and the terms."""
    if not isinstance(formula, str):
        raise TypeError(
            f"formula must be text, such as 'y ~ arm', not {type(formula).__name__}. "
            "The formula comes first, then the data."
        )
    return _sides(formula)


@lru_cache(maxsize=1024)
def _sides(formula: str) -> tuple[str, str]:
    for token, outer in _outer_tokens(formula):
        left, right = formula[: token.start()].strip(), formula[token.end() :].strip()
        if outer and token[0] == "~" and left and right:
            return left, right
    raise ValueError(f"The formula {formula!r} needs a response, '~' and terms, as in 'y ~ arm'.")


@lru_cache(maxsize=1024)
def check_powers(text: str) -> None:
    """Refuse x**2 outside I(), which is silently x, and x^2, which is an exclusive or."""
    tokens = list(_outer_tokens(text))
    for i, (token, outer) in enumerate(tokens[:-1]):
        exponent = tokens[i + 1][0]
        caret = token[0] == "^" and (outer or exponent.lastgroup == "number")
        if not (caret or (token[0] == "**" and outer)) or i == 0:
            continue
        base = _last_operand(text[: token.start()].rstrip())
        if base.startswith("(") and outer and len(factors(base)) > 1:
            if not caret:
                continue
            cure = f"{base}**{exponent[0]} for the interactions, or I({base}**{exponent[0]})"
        else:
            cure = f"I({base}**{exponent[0]})"
        raise ValueError(
            f"In the formula {text!r}, {base}{token[0]}{exponent[0]} is not a power. Write {cure}."
        )


def _last_operand(text: str) -> str:
    depth, start = 0, len(text)
    for token in reversed(list(_TOKEN.finditer(text))):
        if depth == 0 and token.lastgroup == "sign" and token[0] not in ").":
            break
        depth += (token[0] == ")") - (token[0] == "(")
        start = token.start()
    return text[start:]


def evaluate(code: str, values: Mapping[str, Any]) -> Any:
    """The value of one expression of a formula."""
    with np.errstate(all="ignore"):
        return eval(_compiled(code), {**ENGINE_NAMES, "Q": values.__getitem__, **values})


@lru_cache(maxsize=1024)
def _compiled(code: str) -> CodeType:
    python = _TOKEN.sub(lambda t: f"Q({_name(t)!r})" if t.lastgroup == "ticked" else t[0], code)
    if python.startswith("{"):
        python = python[1:-1]
    return compile(python.strip(), "<string>", "eval")


@lru_cache(maxsize=1024)
def logarithm_base(response: str) -> float | None:
    """The base of the logarithm that the whole response is, if it is one."""
    found = re.fullmatch(r"(?:I\(\s*)?(?:(?:np|numpy)\.)?(log(?:2|10|1p)?)\s*(\(.*)", response)
    if not found:
        return None
    depth = 0
    for token in _TOKEN.finditer(found[2]):
        depth += (token[0] == "(") - (token[0] == ")")
        if depth == 0 and found[2][token.end() :].strip(" )"):
            return None
    return {"log2": 2.0, "log10": 10.0}.get(found[1], float(np.e))
