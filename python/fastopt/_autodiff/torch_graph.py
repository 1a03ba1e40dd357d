"""Finds operations that autograd leaves out of second derivatives, without a word."""

from contextlib import ExitStack
from functools import partial
from typing import Any


def opaque_backward(torch: Any, y: Any, x: Any) -> str | None:
    """Return the name of a user's backward pass between y and x that autograd cannot follow."""
    found: list[str] = []

    def inspect(name: str, results: tuple[Any, ...], _: Any) -> None:
        # `once_differentiable` marks its results with a node that raises an error.
        nodes = [each.grad_fn for each in results if each is not None and each.is_floating_point()]
        if nodes and all(node is None or type(node).__name__ == "Error" for node in nodes):
            found.append(name)

    waiting, seen = [y.grad_fn], {None}
    with ExitStack() as hooks:
        is_custom = False
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen.add(node)
                waiting += [following for following, _ in node.next_functions]
                if isinstance(node, torch.autograd.function.BackwardCFunction):
                    hooks.enter_context(node.register_hook(partial(inspect, node.name())))
                    is_custom = True
        if is_custom:
            # Whatever is computed from this seed in autograd's sight has a graph.
            seed = torch.ones_like(y, requires_grad=True)
            torch.autograd.grad(y, x, seed, create_graph=True, allow_unused=True)
    return found[0] if found else None
