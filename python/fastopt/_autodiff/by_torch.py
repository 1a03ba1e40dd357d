"""Derivatives by PyTorch's autograd."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from .function import Differentiable, Numbers, load, with_data
from .torch_graph import opaque_backward
from .torch_precision import double_precision_mode


class TorchFunction(Differentiable):
    """The graph of the last call is kept, so that all derivatives at one point share that call."""

    def __init__(
        self, fun: Callable[..., Any], args: tuple[Any, ...], name: str, dtype: str
    ) -> None:
        super().__init__(name, dtype)
        self._torch = load("torch")
        self._type = getattr(self._torch, dtype)
        with self._torch.inference_mode(False):
            self._fun = with_data(fun, args, self._as_data)
        # The mode slows each operation, so it stays only if the first call shows a need for it.
        self._needs_mode = dtype == "float64"
        self._is_checked = self._is_graph_checked = False
        self._batches = self._transposes = True  # until they fail
        self._point: Numbers | None = None
        self._x: Any = None
        self._y: Any = None
        self._gradient: Any = None  # with a graph of its own

    def values(self, x: Numbers) -> Numbers:
        with self._recording():
            self._call(x)
            return _as_numpy(self._y)

    def value_and_gradient(self, x: Numbers) -> tuple[float, Numbers]:
        with self._recording():
            self._call(x)
            self.require_scalar(self._y.shape)
            return self._y.item(), _as_numpy(self._slopes(None))

    def jacobian(self, x: Numbers) -> Numbers:
        with self._recording():
            self._move_to(x)
            y = self._y.reshape(-1)
            if self._transposes and len(y) > x.size:
                try:
                    return _as_numpy(self._columns(y)).T
                except RuntimeError:  # Some operation has no second derivative.
                    self._transposes = False
            return _as_numpy(self._rows(y, self._x))

    def hessian(self, x: Numbers, weights: Numbers | None = None) -> Numbers:
        with self._recording():
            self._move_to(x)
            seed = None if weights is None else self._torch.tensor(weights).reshape(self._y.shape)
            gradient = self._slopes_with_graph(None if seed is None else seed.to(self._y))
            return _as_numpy(self._rows(gradient, self._x))

    def hessian_product(self, x: Numbers, v: Numbers) -> Numbers:
        with self._recording():
            self._move_to(x)
            if self._gradient is None:
                self._gradient = self._slopes_with_graph(None)
            product = self._pull_back(self._gradient, self._x, self._as_data(v))
            return np.zeros(x.size) if product is None else _as_numpy(product)

    @contextmanager
    def _recording(self) -> Iterator[None]:
        """Undo the caller's no_grad or inference_mode for a while. Both belong to one thread."""
        torch = self._torch
        if torch.is_grad_enabled() and not torch.is_inference_mode_enabled():
            yield
        else:
            with torch.inference_mode(False), torch.enable_grad():
                yield

    def _move_to(self, x: Numbers) -> None:
        if self._point is None or not (self._point == x.astype(self.dtype, copy=False)).all():
            self._call(x)

    def _call(self, x: Numbers) -> None:
        # The solver writes to no array that is still held, so the tensor can share its memory.
        point = x.astype(self.dtype, copy=False)
        self._point = self._y = self._gradient = None
        self._x = self._torch.from_numpy(point).requires_grad_()
        mode = double_precision_mode(self._torch)() if self._needs_mode else None
        try:
            with mode or nullcontext():
                returned = self._fun(self._x)
        except (RuntimeError, TypeError) as error:
            if (explained := self._explain(str(error))) is None:
                raise
            raise explained from error
        if mode is not None:
            if mode.has_widened and mode.wide_draws and not self._is_checked:
                # If widening has changed the draws, this is no longer the user's function.
                with suppress(RuntimeError, TypeError), type(mode)(widens=False) as plain:
                    as_written = self._fun(self._x)
                    if plain.wide_draws != mode.wide_draws:
                        mode, returned = plain, as_written
            if mode.rounding is not None:
                raise self._mixed("gets {1} from {0}".format(*mode.rounding))
            self._needs_mode = mode.has_widened
        y = self._as_result(returned)
        if y.requires_grad and y.dtype.itemsize < self._type.itemsize:
            raise self._mixed(f"returns {y.dtype}")
        self._point, self._y = point, y
        # Later on, a constant may be the function's way to say that x is outside its domain.
        if not self._is_checked and y.numel() and y.isfinite().all():
            if self._pull_back(y, self._x, self._torch.ones_like(y)) is None:
                raise self._left(
                    "returns a result that is cut off from x, as after detach(), item(), float(), "
                    "torch.tensor() or torch.no_grad()"
                )
            self._is_checked = True

    def _as_result(self, returned: Any) -> Any:
        torch = self._torch
        if isinstance(returned, list | tuple) and returned:
            parts = [self._as_result(each) for each in returned]
            if len({each.shape for each in parts}) > 1:
                raise ValueError(f"{self.name} must return one array, not parts of several shapes")
            return torch.stack(parts)
        if returned is None:
            raise TypeError(f"{self.name} must return numbers, not None")
        if not isinstance(returned, torch.Tensor):
            return torch.tensor(returned, dtype=self._type)
        if returned.is_complex():
            raise TypeError(f"the result of {self.name} is complex, but must be real")
        return returned

    def _as_data(self, data: Any) -> Any:
        """Return arrays as tensors, with real numbers in x's type, and no copy if none is due."""
        torch = self._torch
        if type(data) in (np.ndarray, np.memmap) and data.dtype.kind in "fiubc":
            can_share = data.flags.writeable and data.dtype.isnative
            if not can_share or min(data.strides, default=0) < 0:
                data = data.astype(data.dtype.newbyteorder("="), order="C")
            data = torch.from_numpy(data)
        if isinstance(data, torch.Tensor) and data.is_floating_point():
            return data.to(self._type, copy=data.is_inference())
        return data

    def _pull_back(self, y: Any, x: Any, seed: Any, **options: bool) -> Any:
        """Return seed' dy/dx, or None if y does not depend on x. No tensor's grad is written."""
        if not y.requires_grad:
            return None
        grad = self._torch.autograd.grad
        return grad(y, x, seed, retain_graph=True, allow_unused=True, **options)[0]

    def _slopes(self, seed: Any, create_graph: bool = False) -> Any:
        slopes = self._pull_back(self._y, self._x, seed, create_graph=create_graph)
        return self._torch.zeros_like(self._x) if slopes is None else slopes

    def _slopes_with_graph(self, seed: Any) -> Any:
        if not self._is_graph_checked:
            self._is_graph_checked = True
            if (name := opaque_backward(self._torch, self._y, self._x)) is not None:
                warnings.warn(
                    f"PyTorch cannot differentiate {name}, so the second derivatives of "
                    f"{self.name} leave it out. Name 'torch' only for jac",
                    stacklevel=2,
                )
        return self._slopes(seed, create_graph=True)

    def _rows(self, y: Any, x: Any) -> Any:
        """Return dy/dx, by a backward pass for each entry of y, all at once if PyTorch can."""
        torch = self._torch
        if self._batches and len(y) > 1:
            seeds = torch.eye(len(y), dtype=y.dtype, device=y.device)
            try:
                if (rows := self._pull_back(y, x, seeds, is_grads_batched=True)) is not None:
                    return rows
            except RuntimeError:
                self._batches = False
        rows = x.new_zeros((len(y), len(x)))
        for i in range(len(y)):
            seed = torch.zeros_like(y)
            seed[i] = 1
            if (row := self._pull_back(y, x, seed)) is not None:
                rows[i] = row
        return rows

    def _columns(self, y: Any) -> Any:
        """Return J', at a pass for each variable: it is the derivative of J'u by u."""
        u = self._torch.ones_like(y, requires_grad=True)
        product = self._pull_back(y, self._x, u, create_graph=True)
        if product is None:
            return y.new_zeros((len(self._x), len(y)))
        columns = self._rows(product, u)
        # A backward pass that autograd cannot follow drops its terms without a word.
        total = columns.sum(dim=1).to(product)
        rounding = self._torch.finfo(product.dtype).eps ** 0.5 * columns.abs().sum(dim=1)
        if ((total - product).abs() > rounding.to(product)).any():
            raise RuntimeError("the columns do not add up to the gradient of the sum")
        return columns

    def _explain(self, message: str) -> TypeError | None:
        is_numpy = "numpy()" in message or ("numpy.ndarray" in message and "Tensor" in message)
        if is_numpy or "unexpected keyword argument 'axis'" in message:
            return self._left("mixes x with NumPy's functions or arrays")
        words = message.lower()
        if "type" in words and "double" in words and "float" in words:
            return self._mixed("mixes float32 and float64 tensors")
        return None

    def _left(self, how: str) -> TypeError:
        return TypeError(
            f"PyTorch cannot differentiate {self.name}, which {how}. Compute all that depends on "
            "x with torch's functions on tensors, and join results with torch.stack"
        )

    def _mixed(self, how: str) -> TypeError:
        advice = "Convert its tensors and modules with .double(), or give minimize the option "
        advice += "dtype='float32'"
        if self.dtype != "float64":
            advice = f"Convert its tensors and modules with .to({self._type}), or drop dtype"
        return TypeError(f"{self.name} receives x in {self.dtype}, but {how}. {advice}")


def _as_numpy(tensor: Any) -> Numbers:
    array: Numbers = tensor.numpy(force=True)  # which shares the memory of a plain CPU tensor
    return array
