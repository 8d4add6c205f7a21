"""This part of pass 2 turns the cases of a `match` into a chain of `if`."""

import ast

from congest.compiler.translation.prelude import sequences
from congest.compiler.translation.syntax.iteration import Rewriter
from congest.compiler.translation.syntax.source import refused
from congest.compiler.translation.syntax.templates import Temporary, block, call, constant


def as_branches(rewriter: Rewriter, node: ast.Match) -> ast.stmt:
    subject = Temporary("_subject", rewriter.fresh())
    chain = list[ast.stmt]()
    for case in node.cases[::-1]:
        test = _test(case.pattern, subject.node())
        test = ast.BoolOp(ast.And(), [test, rewriter.rewritten(case.guard)]) if case.guard else test
        chain = [ast.If(test, rewriter.statements(case.body), chain)]
    evaluated = ast.Assign([subject.node(ast.Store())], rewriter.rewritten(node.subject))
    return ast.copy_location(ast.Expr(block(None, [evaluated, *chain])), node)


def _test(pattern: ast.pattern, subject: ast.expr) -> ast.expr:
    match pattern:
        case ast.MatchValue(value):
            return ast.Compare(subject, [ast.Eq()], [value])
        case ast.MatchSingleton(value):
            return ast.Compare(subject, [ast.Is()], [constant(value)])
        case ast.MatchOr(patterns):
            return ast.BoolOp(ast.Or(), [_test(inner, subject) for inner in patterns])
        case ast.MatchSequence(patterns):
            parts = [_test(inner, ast.Subscript(subject, constant(i))) for i, inner in enumerate(patterns)]
            return ast.BoolOp(ast.And(), [call(sequences.has_length, subject, constant(len(parts))), *parts])
        case ast.MatchAs(None, None):
            return constant(True)
    return refused("a pattern other than values, sequences of them and _", "Use `if`, and unpack below it", pattern)
