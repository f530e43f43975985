"""Make every small change to a piece of code, one at a time.

The usual tools for this change files and run a test suite on each. A lab's answer is a cell, and
its check is quick, so here the changes are made to the syntax tree, in memory.
"""

import ast
import copy

# No operator becomes a power, which could ask for an array too large for the machine.
OPERATORS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.Sub,
    ast.Pow: ast.Mult,
    ast.MatMult: ast.Mult,
}
ORDER_MATTERS = (ast.Sub, ast.Div, ast.MatMult)
COMPARISONS = (ast.Lt, ast.LtE, ast.Eq, ast.NotEq, ast.GtE, ast.Gt)
CONFUSED = [
    ("min", "max"),
    ("minimum", "maximum"),
    ("argmin", "argmax"),
    ("sum", "mean"),
    ("sin", "cos"),
    ("zeros", "ones"),
    ("zeros_like", "ones_like"),
    ("sort", "argsort"),
    ("repeat", "tile"),
    ("standard_normal", "random"),
]
OTHER_NAME = dict(CONFUSED) | {second: first for first, second in CONFUSED}


def altered(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def replacements(node):
    """Yield what a student might have written in the place of one node."""
    match node:
        case ast.BinOp(left, op, right):
            yield left
            yield right
            if type(op) in OPERATORS:
                yield altered(node, op=OPERATORS[type(op)]())
            if isinstance(op, ORDER_MATTERS):
                yield altered(node, left=right, right=left)
        case ast.AugAssign(target, op, value):
            yield altered(node, op=OPERATORS.get(type(op), ast.Add)())
            yield ast.Assign([target], value, lineno=node.lineno)
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Compare(ops=[_]):
            yield from (altered(node, ops=[other()]) for other in COMPARISONS)
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value) | float(value)):
            yield ast.Constant(value + 1)
            yield ast.Constant(value - 1)
        case ast.Call(function, arguments, keywords):
            yield from arguments[:1]  # abs(x) becomes x.
            if isinstance(function, ast.Attribute):
                yield function.value  # x.max() becomes x.
            for dropped in keywords:
                yield altered(node, keywords=[kept for kept in keywords if kept is not dropped])
        case ast.Subscript(ast.Attribute(attr="r_" | "c_")):
            pass  # NumPy would read a bare np.r_ as a sequence without end.
        case ast.Attribute(value, "T") | ast.Subscript(value, ctx=ast.Load()):
            yield value
        case ast.Attribute(attr=name) if name in OTHER_NAME:
            yield altered(node, attr=OTHER_NAME[name])
        case ast.Return(value) if value:
            for wrapper in ("-({})", "abs({})", "np.maximum({}, 0)"):
                yield ast.parse("return " + wrapper.format(ast.unparse(value))).body[0]
    if isinstance(node, ast.Assign | ast.AugAssign | ast.Expr | ast.If | ast.Break):
        yield ast.Pass()


def variants(node):
    """Yield each tree that differs from this one in one node, with the line that differs."""

    def first_line(tree):
        return ast.unparse(tree).partition("\n")[0]

    is_statement = isinstance(node, ast.stmt)
    for changed in replacements(node):
        if isinstance(changed, ast.Pass):
            yield changed, f"without: {first_line(node)}"
        else:
            yield changed, first_line(changed) if is_statement else None
    for field, value in ast.iter_fields(node):
        children = value if isinstance(value, list) else [value]
        for i, child in enumerate(children):
            if not isinstance(child, ast.AST):
                continue
            for new, line in variants(child):
                siblings = [*children[:i], new, *children[i + 1 :]]
                changed = altered(node, **{field: siblings if isinstance(value, list) else new})
                yield changed, line or (first_line(changed) if is_statement else None)


def mutants(source):
    """Return the changed line of each mutant, by the mutant's source."""
    tree = ast.parse(source)
    found = {ast.unparse(changed): line for changed, line in variants(tree)}
    found.pop(ast.unparse(tree), None)
    return found


def with_limited_loops(source, limit):
    """Return the source, changed to raise TimeoutError after so many turns of its loops."""
    tree = ast.parse(source)
    count = ast.parse(f"if next(_turns) >= {limit}: raise TimeoutError('an endless loop')").body
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.For | ast.While):
            node.body = count + node.body
    return "import itertools\n_turns = itertools.count()\n" + ast.unparse(tree)
