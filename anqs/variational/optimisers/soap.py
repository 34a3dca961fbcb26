"""SOAP (Vyas et al., arXiv:2409.11321): Adam in the eigenbasis of Shampoo's preconditioner."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor

from anqs.errors import require, require_integer, require_number


def _matrices(tensor: Tensor) -> Tensor:
    """A parameter as a stack of matrices; the first of three or more axes is the level."""
    if tensor.ndim >= 3:
        return tensor.flatten(2)
    return tensor.reshape(1, len(tensor) if tensor.ndim == 2 else 1, -1)


def _refine(statistics: Tensor, basis: Tensor) -> tuple[Tensor, Tensor]:
    """One step of subspace iteration, and the order that it put the old directions in."""
    scale = statistics.diagonal(dim1=1, dim2=2).amax(dim=1).clamp_min(1e-30)[:, None, None]
    # The shift keeps the old directions wherever no gradient has been seen.
    images = torch.baddbmm(basis, statistics / scale, basis, beta=1e-7)
    order = (basis * images).sum(dim=1).argsort(dim=1, descending=True, stable=True)
    return torch.linalg.qr(images.gather(2, order[:, None].expand_as(images)))[0], order


class SOAP(torch.optim.Optimizer):
    """Adam in the eigenbasis of Shampoo's preconditioner (Vyas et al., arXiv:2409.11321).

    Each level of a layer has its own preconditioner, and all levels are updated at once. Gradients
    are scaled to unit norm on each level. They shrink by orders of magnitude during a run, faster
    than the running averages could follow.

    Args:
        params: the network's parameters.
        lr: the full learning rate.
        betas: the decay of the running means of the gradient and of its square.
        refresh: steps between updates of the eigenbases.
        damping: shortens the step along directions whose mean square gradient exceeds 1 / damping
            of the average. At 0 it is the published method, which steps equally far in every
            direction, and the stiffest few then set the noise floor of the energy.
        eps: keeps the denominator of the update above zero.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 0.08,
        betas: tuple[float, float] = (0.9, 0.9),
        refresh: int = 10,
        damping: float = 30.0,
        eps: float = 1e-8,
    ) -> None:
        require_number("optimizer.lr", lr, 0)
        require_number("optimizer.eps", eps, 1e-18)
        require_number("optimizer.damping", damping, 0)
        require_integer("optimizer.refresh", refresh, 1)
        require(isinstance(betas, list | tuple) and len(betas) == 2, "optimizer.betas is a pair.")
        for beta in betas:
            require_number("optimizer.betas", beta, 0, 0.99999)
        options = {"lr": lr, "refresh": refresh, "damping": damping, "eps": eps}
        super().__init__(params, {"betas": tuple(betas), **options})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = None if closure is None else closure()
        with torch.no_grad():
            for group in self.param_groups:
                for parameter in group["params"]:
                    if parameter.grad is not None:
                        self._update(parameter, _matrices(parameter.grad), group)
        return loss

    def _update(self, parameter: Tensor, gradient: Tensor, group: dict[str, Any]) -> None:
        state, (first, second) = self.state[parameter], group["betas"]
        gradient = gradient / gradient.norm(dim=(1, 2), keepdim=True).clamp_min_(1e-18)
        if not state:
            state.update(step=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
            for side, outer in (
                ("left", gradient @ gradient.mT),
                ("right", gradient.mT @ gradient),
            ):
                state[f"{side}_statistics"] = torch.zeros_like(outer)
                state[side] = torch.linalg.eigh(outer.double())[1].flip(2).to(outer).contiguous()
        state["step"] = step = int(state["step"]) + 1
        left, right = state["left"], state["right"]
        rotated = torch.bmm(torch.bmm(left.mT, gradient), right)
        mean = state["mean"].lerp_(rotated, 1 - first)
        square = state["square"].mul_(second).addcmul_(rotated, rotated, value=1 - second)
        size = group["lr"] * (1 - second**step) ** 0.5 / (1 - first**step)
        stiffness = group["damping"] / square.mean(dim=(1, 2), keepdim=True).clamp_min_(1e-18)
        scale = torch.addcmul(square, square * stiffness, square).add_(group["eps"] ** 2).rsqrt_()
        direction = scale.mul_(mean)
        _matrices(parameter).baddbmm_(torch.bmm(left, direction), right.mT, alpha=-size)

        state["left_statistics"].baddbmm_(gradient, gradient.mT, beta=second, alpha=1 - second)
        state["right_statistics"].baddbmm_(gradient.mT, gradient, beta=second, alpha=1 - second)
        if step % group["refresh"] == 0 or step in (2, 4):
            state["left"], rows = _refine(state["left_statistics"], left)
            state["right"], columns = _refine(state["right_statistics"], right)
            square = square.gather(1, rows[:, :, None].expand_as(square))
            state["square"] = square.gather(2, columns[:, None].expand_as(square))
            state["mean"] = state["left"].mT @ (left @ mean @ right.mT) @ state["right"]
            state["left"], state["right"] = state["left"].contiguous(), state["right"].contiguous()
