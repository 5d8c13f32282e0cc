"""The real libraries, not stand-ins."""

import os
from functools import partial

import lightning
import pytest
import torch
from torch.nn.parallel import DistributedDataParallel
from torch.utils.data import DataLoader
from torch_geometric.data import Batch
from torch_geometric.nn import GraphConv

import torch_tim as tim

DRAW = partial(tim.Topology.random, 6, 18)
QUIET = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar"], False)


class Scorer(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.linear, self.layer = torch.nn.Linear(2, 1), tim.AdmissionLayer(2, seed=0)

    def forward(self, features, topology):
        return self.layer(self.linear(features).squeeze(-1).exp(), topology)


def reward(model, topology):
    features = torch.stack([topology.mask.sum(-1), topology.mask.sum(-2)], -1) / 3
    return (model(features, topology) * features[..., 0]).mean()


class LayerModule(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.scorer = Scorer()

    def training_step(self, batch):
        return -reward(self.scorer, batch)

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.05)


class CompletionModule(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.factors = tim.LowRankFactors(6, 5, batch=4, seed=0)

    def training_step(self, batch):
        return tim.LRMCLoss()(self.factors(), batch).sum()

    def configure_optimizers(self):
        return tim.RiemannianTrustRegion(self.parameters())


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [LayerModule, CompletionModule])
def test_lightning_resumes_from_a_checkpoint(kind, tmp_path):
    loader = DataLoader(tim.TopologyDataset(DRAW, 4), 4)

    def fit(epochs, checkpoint=None):
        module, trainer = kind(), lightning.Trainer(accelerator="cpu", max_epochs=epochs, **QUIET)
        trainer.fit(module, loader, ckpt_path=checkpoint)
        trainer.save_checkpoint(tmp_path / f"{epochs}.ckpt")
        return module

    unbroken, early = fit(40), fit(3)
    torch.testing.assert_close(fit(40, tmp_path / "3.ckpt").state_dict(), unbroken.state_dict())
    batch = next(iter(loader))
    assert not torch.equal(next(unbroken.parameters()), next(early.parameters()))
    assert unbroken.training_step(batch) <= (
        1e-10 if kind is CompletionModule else kind().training_step(batch)
    )


class MeanModule(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.mean = torch.nn.Parameter(torch.zeros(()))

    def training_step(self, batch):
        return (self.mean - batch).square().mean()

    def configure_optimizers(self):
        return tim.RiemannianTrustRegion(self.parameters())


@pytest.mark.filterwarnings("ignore")
def test_lightning_with_accumulated_or_clipped_gradients():
    def fit(batch_size, **options):
        module = MeanModule()
        trainer = lightning.Trainer(accelerator="cpu", max_epochs=30, **QUIET, **options)
        trainer.fit(module, DataLoader(torch.tensor([1.0, 5.0]), batch_size))
        return module.mean.item()

    with pytest.raises(ValueError, match="accumulate_grad_batches"):
        fit(1, accumulate_grad_batches=2)
    assert fit(2, gradient_clip_val=0.5) == pytest.approx(3, abs=1e-4)


def data_parallel_worker(rank, folder):
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    torch.distributed.init_process_group("gloo", f"file://{folder}/store", rank=rank, world_size=2)
    model = DistributedDataParallel(Scorer())
    optimizer = torch.optim.SGD(model.parameters(), 0.1)
    batches = list(DataLoader(tim.TopologyStream(DRAW, 12), 4))
    for batch in batches:
        optimizer.zero_grad()
        (-reward(model, batch)).backward()
        optimizer.step()
    with pytest.raises(ValueError, match="DistributedDataParallel"):
        tim.RiemannianTrustRegion(model.parameters()).step(lambda: reward(model, batch))
    torch.save((model.module.linear.weight.detach(), batches[0].mask), folder / f"{rank}.pt")
    torch.distributed.destroy_process_group()


def test_two_process_data_parallel(tmp_path):
    torch.multiprocessing.spawn(data_parallel_worker, (tmp_path,), nprocs=2)
    (first, first_data), (second, second_data) = (torch.load(tmp_path / f"{i}.pt") for i in (0, 1))
    assert torch.equal(first, second) and not torch.equal(first, Scorer().linear.weight)
    assert not torch.equal(first_data, second_data)


def test_torch_compile_gives_the_eager_gradient():
    eager, compiled = Scorer(), Scorer()
    for model in (eager, torch.compile(compiled)):
        for seed in range(2):
            reward(model, DRAW(batch=4, seed=seed)).backward()
    assert eager.linear.weight.grad.abs().sum() > 0
    torch.testing.assert_close(compiled.linear.weight.grad, eager.linear.weight.grad)


def test_pytorch_geometric_batch():
    members = [tim.Topology(tim.Topology.random(k, 2 * k), labels="abcdefg"[:k]) for k in (4, 7, 5)]
    batch = Batch.from_data_list([member.to_pyg() for member in members])
    convolution = GraphConv(3, 1)
    weights = convolution(torch.randn(16, 3), batch.edge_index).squeeze(-1).exp()
    decision = tim.AdmissionLayer(2)(weights, batch)
    alone = [
        tim.admit(x, 2, weights=w).admitted
        for x, w in zip(members, weights.split([4, 7, 5]), strict=True)
    ]
    assert torch.equal(decision.bool(), torch.cat(alone))
    (decision @ torch.rand(16)).backward()
    assert convolution.lin_rel.weight.grad.abs().sum() > 0

    result = tim.admit(batch, 2, weights=torch.rand(7))
    for original in (result, result[1]):
        back = tim.Admission.from_pyg(original.to_pyg())
        assert torch.equal(back.precoders, original.precoders) and back.labels == original.labels
        assert torch.equal(back.topology.mask, original.topology.mask) and back.optimal.all()
