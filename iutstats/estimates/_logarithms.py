"""Logarithms whose differences are not the ratios that they seem to be."""

import ast
import re
from functools import lru_cache

from iutstats.estimates import _words

_LOGGED_NAME = re.compile(
    r"(?i:(ln|log)(2|10)?([\W_]|auc|cmax|cmin|conc|pk).*|.*[\W_](ln|log)(2|10)?)|(ln|log)[A-Z].*"
)


@lru_cache(maxsize=128)
def false_ratio(response: str) -> str | None:
    """Why a margin for a ratio of this logged response depends on its unit, if it does."""
    try:
        outer = _bare(ast.parse(response.replace("`", "'"), mode="eval").body)
    except (SyntaxError, ValueError):
        return None
    if not (isinstance(outer, ast.Call) and _function(outer).startswith("log") and outer.args):
        return None
    inner, of = _bare(outer.args[0]), _words.unlogged(response)
    start = f"The ratio is that of {of}, "
    if _function(outer) == "log1p" or _is_shifted(inner):
        return (
            f"{start}and with a constant added it depends on the unit: small values give a ratio "
            "near 1 whatever the treatments do. Take the logarithm of the values themselves, and "
            "treat zeros as the protocol says."
        )
    if _function(inner).startswith("log") or seems_logged(of):
        return (
            f"{start}which seems to be a logarithm already. A ratio of logarithms depends on the "
            "unit, and is mostly far closer to 1 than that of the values. Take the logarithm once, "
            "of the raw values. If these are raw, rename the column."
        )
    return None


def seems_logged(name: str) -> bool:
    """Whether a column's name, such as "log_auc", says that it holds logarithms."""
    return bool(_LOGGED_NAME.fullmatch(name))


def _function(node: ast.expr) -> str:
    """The name of the function that is called, without its module; empty if none is."""
    return ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""


def _bare(node: ast.expr) -> ast.expr:
    while isinstance(node, ast.Call) and _function(node) == "I" and node.args:
        node = node.args[0]
    return node


def _is_shifted(node: ast.expr) -> bool:
    """Whether a number is added. A sum of columns, or a multiple, changes with the unit."""
    if not isinstance(node, ast.BinOp):
        return False
    sides = [_bare(node.left), _bare(node.right)]
    if isinstance(node.op, ast.Add | ast.Sub) and any(map(_is_number, sides)):
        return True
    return any(map(_is_shifted, sides))


def _is_number(node: ast.expr) -> bool:
    leaves = [one for one in ast.walk(node) if isinstance(one, ast.Name | ast.Constant)]
    values = [getattr(one, "value", None) for one in leaves]
    return all(isinstance(value, int | float) for value in values) and any(values)
