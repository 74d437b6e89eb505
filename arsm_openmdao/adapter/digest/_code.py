"""What a function's code does, less its comments, its layout and what it only prints."""

import ast
import collections
import dis
import functools
import linecache
import pickle
import types
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

_REMARKS = {"print", "pprint", "warn", "issue_warning", "sleep", "kill", "_exit", "touch", "raise_signal"}
_LOG_LEVELS = {"debug", "info", "warning", "error"}
_MUTATORS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "clear", "put"}
_WRITERS = {"write_text", "write_bytes", "write", "save", "savetxt", "savez", "tofile", "to_csv", "copy", "copyfile"}
_WRITERS |= {"set_generated_file"}  # of OpenMDAO's InputFileGenerator
_Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


@dataclass(frozen=True)
class Code:
    """A variable goes by its name, an attribute by ``.name``, and a text or a key by ``'text``."""

    text: str
    reads: frozenset[str]
    changes: frozenset[str]  # a counter or a cache; after a ``+`` if only a method such as ``append`` is called on it
    files: frozenset[str] = frozenset()  # what names a file that it writes
    tests: frozenset[str] = frozenset()  # of these it only asks whether they are true
    only_watches: bool = False  # it prints, counts or raises, and computes nothing


def read_code(function: types.FunctionType, watchers: frozenset[str] = frozenset()) -> Code:
    """A line that only calls one of the ``watchers`` is left out too."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    return _read(code, "".join(linecache.getlines(code.co_filename, function.__globals__)), watchers)


@functools.lru_cache(maxsize=4096)
def _read(code: types.CodeType, source: str, watchers: frozenset[str]) -> Code:
    compiled, definitions = _parsed(source)
    # Code from a prompt has no source, and a file may have been edited since it was imported.
    if code not in compiled or not (found := definitions.get(code.co_firstlineno)):
        return _from_bytecode(code)
    whole = ast.Module([node for node in found if getattr(node, "name", "<lambda>") == code.co_name], [])
    # Pickling copies a tree much faster than deepcopy does.
    kept = _WithoutRemarks(watchers).visit(pickle.loads(pickle.dumps(whole)))
    own = {name for inner in _nested(code) for name in (*inner.co_varnames, *inner.co_cellvars)}
    changes = frozenset(_changes(whole, own))
    bodies = [[ast.Expr(node.body)] if isinstance(node, ast.Lambda) else node.body for node in kept.body]
    tests = [node.test for node in ast.walk(kept) if isinstance(node, ast.If | ast.IfExp)]
    tested = collections.Counter(f".{test.attr}" for test in tests if isinstance(test, ast.Attribute))
    return Code(
        ast.dump(kept),
        frozenset(collections.Counter(_names(kept)) - tested),
        changes,
        frozenset(_files(whole)),
        frozenset(tested),
        all(_only_watches(line, own) for body in bodies for line in body),
    )


@functools.lru_cache(maxsize=64)
def _parsed(source: str) -> tuple[set[types.CodeType], dict[int, list[ast.stmt]]]:
    """The code objects of a file, and its functions by their first line."""
    definitions: dict[int, list[ast.stmt]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            compiled = set(_nested(compile(tree, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return set(), {}
    for node in ast.walk(tree):
        if isinstance(node, _Function):
            first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
            definitions.setdefault(first, []).append(node)  # type: ignore[arg-type]
    return compiled, definitions


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)


class _WithoutRemarks(ast.NodeTransformer):
    def __init__(self, watchers: frozenset[str]) -> None:
        self._watchers = watchers

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        for name in ("body", "orelse", "finalbody"):
            if isinstance(lines := getattr(node, name, None), list) and not isinstance(node, ast.Module):
                lines[:] = [line for line in lines if not _is_remark(line, self._watchers)]
        return node


def _is_remark(line: ast.stmt, watchers: frozenset[str] = frozenset()) -> bool:
    """Whether it leaves every result as it is. An AnalysisError is a result: the design fails."""
    if isinstance(line, ast.If):
        return not line.body and not line.orelse and not any(isinstance(n, ast.NamedExpr) for n in ast.walk(line))
    if isinstance(line, ast.Raise):
        return line.exc is not None and not any("AnalysisError" in name for name in _names(line))
    if isinstance(line, ast.Expr) and isinstance(call := line.value, ast.Call):
        is_logged = _called(call) in _LOG_LEVELS and any("log" in name.lower() for name in _names(call.func))
        return (
            is_logged
            or _called(call) in watchers
            or (_called(call) in _REMARKS and all(keyword.arg != "file" for keyword in call.keywords))
        )
    is_docstring = isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
    return is_docstring or isinstance(line, ast.Pass | ast.Assert | ast.Global | ast.Nonlocal)


def _only_watches(line: ast.stmt | ast.ExceptHandler, own: set[str]) -> bool:
    if isinstance(line, ast.If | ast.Try | ast.ExceptHandler):
        inner = (part for part in ast.iter_child_nodes(line) if isinstance(part, ast.stmt | ast.ExceptHandler))
        return all(_only_watches(part, own) for part in inner)
    if _is_remark(line) or (isinstance(line, ast.Return) and line.value is None):
        return True
    if (
        isinstance(line, ast.Expr)
        and isinstance(call := line.value, ast.Call)
        and _called(call) in ("append", "extend")
    ):
        return isinstance(call.func, ast.Attribute) and len(call.args) == 1 and _root(call.func) not in own
    return isinstance(line, ast.AugAssign) and _root(line.target) not in own


def _called(call: ast.Call) -> str:
    return str(getattr(call.func, "attr", None) or getattr(call.func, "id", ""))


def _root(node: ast.expr) -> str | None:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return getattr(node, "id", None)


def _names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield f".{node.attr}"
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield f"'{node.value}"


def _assigned(tree: ast.AST) -> dict[str, ast.expr]:
    lines = (node for node in ast.walk(tree) if isinstance(node, ast.Assign))
    return {target.id: line.value for line in lines for target in line.targets if isinstance(target, ast.Name)}


def _changes(tree: ast.AST, own: set[str]) -> Iterator[str]:
    """``own`` are the local variables, of which only one that stands for something else counts."""
    aliases = _assigned(tree)

    def holder(node: ast.expr, may_follow: bool = True) -> str | None:
        if isinstance(node, ast.Attribute):
            return f".{node.attr}"
        if isinstance(node, ast.Subscript):
            outer, key = holder(node.value, may_follow), getattr(node.slice, "value", None)
            return f"'{key}" if outer and isinstance(key, str) else outer
        if isinstance(node, ast.Name) and node.id in own:
            return holder(aliases[node.id], False) if may_follow and node.id in aliases else None
        return getattr(node, "id", None)

    for node in ast.walk(tree):
        changed = None
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _MUTATORS:
            changed = (name := holder(node.func.value)) and f"+{name}"
        elif isinstance(node, ast.Name | ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            changed = holder(node, may_follow=not isinstance(node, ast.Name))
        if changed:
            yield changed


def _files(tree: ast.AST) -> Iterator[str]:
    aliases = _assigned(tree)
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        modes = {name[1:] for name in _names(call) if name.startswith("'")}
        if _called(call) in _WRITERS or (_called(call) == "open" and modes & {"w", "wb", "wt", "w+", "a", "x"}):
            receiver = [call.func.value] if isinstance(call.func, ast.Attribute) else []
            named = call.args[-1:] if "copy" in _called(call) else [] if "write" in _called(call) else call.args[:1]
            for name in (name for part in (*receiver, *named) for name in _names(part)):
                yield from _names(aliases[name]) if name in aliases else [name]


def _from_bytecode(code: types.CodeType) -> Code:
    text, reads, changes = [], set(), set()
    for inner in _nested(code):
        latest: dict[object, str] = {}  # by where an expression begins, the last name that was loaded in it
        before = None
        for step in dis.get_instructions(inner):
            value, place = step.argval, step.positions and (step.positions.lineno, step.positions.col_offset)
            if step.opname in ("NOP", "EXTENDED_ARG"):
                continue
            is_plain = not isinstance(value, types.CodeType) and step.opcode not in dis.hasjrel
            shown = sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)
            text.append(f"{step.opname} {shown if is_plain else ''}")
            kind = step.opname.partition("_")[2]
            prefix = {"ATTR": ".", "METHOD": ".", "CONST": "'", "GLOBAL": "", "DEREF": ""}.get(kind)
            name = f"{prefix}{value}" if prefix is not None and isinstance(value, str) else None
            if step.opname == "STORE_SUBSCR" or (prefix == "." and value in _MUTATORS):
                changes.add(("+" if prefix else "") + latest.get(place, ""))
                reads.add(name or "")
            elif name and step.opname.startswith("STORE"):
                changes.add(name)
            elif name:
                reads.add(name)
                latest[before if prefix == "'" and before else place] = name  # a key stands for its item
            before = place if name and prefix != "'" else None
    return Code("\n".join(text), frozenset(reads), frozenset(changes))
