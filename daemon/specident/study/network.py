"""A small 1-D convolutional network. Only this module imports PyTorch."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from specident.spectrum import FloatArray
from specident.study.common import SEED, Track

INPUT_POINTS = 512
CHANNELS = (16, 32, 32, 64)
FEATURES = 128
PAIRS_PER_BATCH = 32
EPOCHS = 120
STEPS_RANGE = (150, 3000)
LEARNING_RATE = 3e-3
MAX_NOISE = 0.02  # of the highest band
MAX_SHIFT_POINTS = 1
NO_CLASS = -100  # the target that PyTorch's cross-entropy skips

Numbers = NDArray[np.int64]


class Network(nn.Module):
    """Convolution and pooling, then dense layers: a head for each level, and one for "same substance"."""

    def __init__(self, class_counts: Sequence[int]) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for before, after in zip((2, *CHANNELS), CHANNELS, strict=False):
            layers += [
                nn.Conv1d(before, after, 7, padding=3),
                nn.BatchNorm1d(after),
                nn.ReLU(),
                nn.MaxPool1d(2),
            ]
        flat = CHANNELS[-1] * (INPUT_POINTS >> len(CHANNELS))
        dense = [
            nn.Flatten(),
            nn.Dropout(0.2),
            nn.Linear(flat, FEATURES),
            nn.BatchNorm1d(FEATURES),
            nn.ReLU(),
        ]
        self.trunk = nn.Sequential(*layers, *dense)
        self.heads = nn.ModuleList(nn.Linear(FEATURES, count) for count in class_counts)
        self.pair_head = nn.Sequential(nn.Linear(FEATURES, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, curves: Tensor) -> Tensor:
        # A smooth curve's bands are tiny beside its slope; given apart, they need not be learnt from it.
        detail = curves - functional.avg_pool1d(curves, 31, 1, 15, count_include_pad=False)
        detail = detail / (detail.std(dim=-1, keepdim=True) + 1e-3)
        features: Tensor = self.trunk(torch.cat([curves, detail], dim=1))
        return features

    def sameness(self, a: Tensor, b: Tensor) -> Tensor:
        """The log-odds that two sets of features show one substance."""
        odds: Tensor = self.pair_head((a - b).abs()).squeeze(-1)
        return odds


class Trained:
    def __init__(
        self, curves: FloatArray, targets: Numbers, partners: Sequence[Numbers], track: Track
    ) -> None:
        """`targets` is (cases, levels) with the label last. `partners` lists the cases like each case."""
        torch.manual_seed(SEED)
        rng = np.random.default_rng(SEED)
        inputs, wanted = _resampled(curves), torch.from_numpy(targets)
        self._network = Network((targets.max(axis=0).clip(0) + 1).tolist())
        self.parameters = sum(weights.numel() for weights in self._network.parameters())
        self.steps = int(np.clip(EPOCHS * len(curves) // (2 * PAIRS_PER_BATCH), *STEPS_RANGE))
        optimiser = torch.optim.AdamW(self._network.parameters(), weight_decay=0.05)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=self.steps)
        for _ in track(range(self.steps), "Training the network"):
            first = rng.integers(len(curves), size=PAIRS_PER_BATCH).tolist()
            rows = [*first, *(int(rng.choice(partners[row])) for row in first)]
            optimiser.zero_grad()
            torch.autograd.backward(self._loss(_with_noise(inputs[rows]), wanted[rows]))
            optimiser.step()
            schedule.step()
        self._network.eval()

    @torch.no_grad()
    def classify(self, curves: FloatArray) -> Numbers:
        features = self._features(curves)
        return np.stack([head(features).argmax(dim=1).numpy() for head in self._network.heads], axis=1)

    @torch.no_grad()
    def sameness(self, a: FloatArray, b: FloatArray) -> FloatArray:
        return np.asarray(self._network.sameness(self._features(a), self._features(b)).numpy(), np.float64)

    def _features(self, curves: FloatArray) -> Tensor:
        return torch.cat([self._network(batch) for batch in torch.split(_resampled(curves), 256)])

    def _loss(self, curves: Tensor, wanted: Tensor) -> Tensor:
        features = self._network(curves)
        first, second = features.chunk(2)
        same = (wanted[:PAIRS_PER_BATCH, None, -1] == wanted[None, PAIRS_PER_BATCH:, -1]).float()
        # Most pairs differ; weighting both kinds alike puts the decision at even odds.
        balance = same / same.sum() + (1 - same) / (1 - same).sum().clamp(min=1)
        odds = self._network.sameness(first[:, None], second[None])
        loss = functional.binary_cross_entropy_with_logits(odds, same, balance, reduction="sum") / 2
        for level, head in enumerate(self._network.heads):
            loss += functional.cross_entropy(head(features), wanted[:, level], reduction="sum") / len(wanted)
        return loss


def _resampled(curves: FloatArray) -> Tensor:
    return functional.adaptive_avg_pool1d(torch.from_numpy(curves.astype(np.float32))[:, None], INPUT_POINTS)


def _with_noise(curves: Tensor) -> Tensor:
    """White noise of any strength up to the limit, a tilt in the response, and a small shift."""
    count = len(curves)
    tilt = 1 + 0.3 * (2 * torch.rand(count, 1, 1) - 1) * torch.linspace(-1, 1, INPUT_POINTS)
    noise = MAX_NOISE * torch.rand(count, 1, 1) ** 3 * torch.randn_like(curves)
    shifts = torch.randint(-MAX_SHIFT_POINTS, MAX_SHIFT_POINTS + 1, (count, 1, 1))
    moved = curves.gather(2, (torch.arange(INPUT_POINTS) + shifts).clamp(0, INPUT_POINTS - 1))
    return moved * tilt + noise
