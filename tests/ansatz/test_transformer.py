import numpy as np
import pytest
import torch
from torch.func import functional_call, grad, vmap

import anqs
from anqs.ansatz.tree import PrefixTree
from anqs.core.bits import pack
from anqs.errors import InputError
from anqs.symmetry.quantum_numbers import particle_number
from anqs.symmetry.sector import Sector
from tests.helpers import PRUNINGS, flat_gradient
from tests.paths import paths_of


def half_filled(n_qubits, pruning=PRUNINGS[0], spread=0.0, **options):
    torch.manual_seed(0)
    sector = Sector.of(n_qubits, [(particle_number(n_qubits), n_qubits // 2)])
    network = anqs.Transformer(sector, pruning, np.arange(n_qubits) % 2, **options).double()
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += spread * torch.randn_like(parameter)
    return network, sector


class WholePass(torch.nn.Module):
    """log psi through `whole_logits`; `functional_call` calls nothing but `forward`."""

    def __init__(self, network):
        super().__init__()
        self.network = network

    def forward(self, outcomes, states):
        allowed = self.network.allowed[states]
        modulus, phase = self.network.whole_logits(outcomes, states).unbind(dim=2)
        modulus = (2 * modulus).masked_fill(~allowed, -torch.inf).log_softmax(dim=2) / 2
        phase = phase * (allowed.sum(dim=2, keepdim=True) > 1)
        chosen = [part.gather(2, outcomes[..., None]).sum(dim=(1, 2)) for part in (modulus, phase)]
        return torch.stack(chosen, dim=1)


@pytest.mark.parametrize("pruning", PRUNINGS[:2], ids=lambda pruning: pruning.name)
@pytest.mark.parametrize(("n_qubits", "width"), [(3, 4), (21, 1), (70, 4)])
def test_one_pass_equals_the_cached_steps(n_qubits, width, pruning):
    network, sector = half_filled(n_qubits, pruning, 0.2, qubits_per_level=width)
    bits = sector.random_strings(8, np.random.default_rng(0))
    whole = WholePass(network)(*map(torch.tensor, paths_of(network.masks, bits)))
    np.testing.assert_allclose(whole.detach().numpy() @ [1, 1j], network.log_psi(bits), atol=1e-10)


@pytest.mark.filterwarnings("error:There is a performance drop")
def test_vmap_gives_the_gradient_of_each_string():
    network, sector = half_filled(14, spread=0.2)
    bits, whole = sector.random_strings(3, np.random.default_rng(0)), WholePass(network)

    def summed(weights, outcomes, states):
        return functional_call(whole, weights, (outcomes[None], states[None])).sum()

    paths = map(torch.tensor, paths_of(network.masks, bits))
    found = vmap(grad(summed), (None, 0, 0))(dict(whole.named_parameters()), *paths)
    rows = torch.cat([part.flatten(1) for part in found.values()], dim=1).detach()
    for string, row in zip(bits, rows, strict=True):
        network(PrefixTree.of(string[None], network.masks)).sum().backward()
        np.testing.assert_allclose(row, flat_gradient(network), atol=1e-10)


@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
def test_the_state_is_normalised_on_the_sector(pruning):
    network, sector = half_filled(11, pruning, 0.2)
    assert np.exp(2 * network.log_psi(sector.strings()).real).sum() == pytest.approx(1)


def test_it_starts_uniform_or_peaked_with_small_phases():
    network, sector = half_filled(12)
    log_psi = network.log_psi(sector.strings())
    np.testing.assert_allclose(log_psi.real, -np.log(sector.size) / 2, atol=0.5)
    assert 1e-3 < log_psi.imag.std() < 0.3
    network, _ = half_filled(12, peaked=True)
    assert np.exp(2 * network.log_psi(pack(network.reference[None])).real) > 0.8


def test_the_weights_of_a_small_system_fit_the_largest():
    small, (large, sector) = half_filled(8, spread=0.1)[0], half_filled(256)
    large.load_state_dict(small.state_dict())
    assert np.isfinite(large.log_psi(sector.random_strings(2, np.random.default_rng(0)))).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hidden": 30}, "multiple of 4 heads"),
        ({"layers": 0}, "layers"),
        ({"peaked": "no"}, "true"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        half_filled(4, **options)


def test_it_learns_from_its_own_samples_and_loads(train, tmp_path):
    options = "recipe=vmc", "ansatz=transformer", "logger=csv"
    train("molecule=lih", *options, "trainer.max_steps=150", f"hydra.run.dir={tmp_path / 'run'}")
    result = anqs.load(tmp_path / "run")
    assert result.summary["error"] < 1.6e-3
    np.testing.assert_allclose(result.evaluate(result.occupations), result.amplitudes, atol=1e-4)
