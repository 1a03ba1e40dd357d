"""Keeps a PyTorch function in double precision, without touching the default type.

That default is shared by all threads. A mode sees each of PyTorch's operations in one thread only.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

# Those that take the default type, unless they are given one or an array.
_FACTORIES = (
    "arange", "as_tensor", "asarray", "empty", "eye", "full", "linspace", "logspace", "ones",
    "scalar_tensor", "tensor", "zeros",
)  # fmt: skip
# Those that take the type of a tensor, and draw other numbers from one seed in each type.
_DRAWS = (
    "bernoulli", "bernoulli_", "cauchy_", "exponential_", "geometric_", "log_normal_", "normal",
    "normal_", "rand", "rand_like", "randint_like", "randn", "randn_like", "random_", "uniform_",
)  # fmt: skip


@cache
def double_precision_mode(torch: Any) -> Any:
    """Return the class of the mode, which cannot exist before PyTorch is imported."""
    factories = {getattr(torch, name) for name in _FACTORIES}
    narrow = (torch.float32, torch.float16, torch.bfloat16)

    class DoublePrecision(torch.overrides.TorchFunctionMode):  # type: ignore[misc]
        #: Whether a new tensor would have had a narrower type.
        has_widened = False
        #: The first operation that rounded something that depends on x, and the type it gave.
        rounding: tuple[str, Any] | None = None

        def __init__(self, widens: bool = True) -> None:
            super().__init__()
            self._widens = widens
            #: How many random tensors were drawn in double precision.
            self.wide_draws = 0

        def __torch_function__(
            self, operation: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            kwargs = kwargs or {}
            result = operation(*args, **kwargs)
            # An assignment to entries returns nothing.
            made = args[0] if result is None and args else result
            if not isinstance(made, torch.Tensor):
                return result
            if made.dtype not in narrow:
                is_draw = getattr(operation, "__name__", None) in _DRAWS
                self.wide_draws += is_draw and made.dtype == torch.float64
            elif operation in factories and self._widens:
                if kwargs.get("dtype") is None and not (args and hasattr(args[0], "__array__")):
                    self.has_widened = True
                    return operation(*args, **kwargs | {"dtype": torch.float64})
            elif made.requires_grad and self.rounding is None and any(map(is_followed, args)):
                self.rounding = getattr(operation, "__name__", "an operation"), made.dtype
            return result

    def is_followed(operand: Any) -> bool:
        is_tensor = isinstance(operand, torch.Tensor)
        return bool(is_tensor and operand.requires_grad and operand.dtype == torch.float64)

    return DoublePrecision
