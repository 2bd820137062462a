"""`model=sequence`: a small attention network that reads the raw past of an object and of the weather."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from intrack.correction.distribution import AolDistribution
from intrack.features import is_sequence, sequence_of
from intrack.models.drag.scaled import SCALE
from intrack.models.network import Device, best_of, descend, fresh_smooth_weights, on, outputs_of
from intrack.models.protocol import Curve, ResidualModel, Samples, known_error
from intrack.models.tails import fit_tails, later_rows
from intrack.orbits.arrays import Floats, Ints

Inputs = dict[str, tuple[Floats, Ints]]  # by name: its values, and each row's place among them
_SCALARS, _CHUNK = "flat", 2000


@dataclass
class SequenceNetwork(ResidualModel):
    """Each step of a sequence is encoded on its own, and each of `heads` takes a weighted mean of them.

    A second network turns those means and the other features into the centre and the width of the
    error, over `error_scale`. Training stops early on the validation rows, which also set the tails.
    Without any, the latest `validation_share` of the starts serve. Inputs get noise of `jitter`. The
    sequences that all objects share get `weather_jitter`, since they would otherwise tell the date.
    """

    heads: int = 4
    head_size: int = 4
    hidden: int = 32
    steps: int = 2000
    batch_size: int = 256
    learning_rate: float = 3e-3
    weight_decay: float = 0.05
    jitter: float = 0.1
    weather_jitter: float = 1.0
    validation_share: float = 0.2
    seed: int = 0
    device: Device = "auto"
    smooth = reads_sequences = True

    def fit(self, samples: Samples) -> Curve:
        import torch

        checks = samples.validation
        if checks is None:
            parts = later_rows(samples, self.validation_share)
            samples, checks = map(samples.where, parts) if parts[0].any() else (samples, samples)
        self.weights = {"usual_error": np.array([np.median(np.abs(samples.errors)) or 1.0])}
        inputs, targets = self._inputs(samples.features), self._targets(samples)
        held_out, held_out_targets = self._inputs(checks.features), self._targets(checks)
        sizes = {
            f"{name}.": [values.shape[2], self.hidden, self.heads * (1 + self.head_size)]
            for name, (values, _) in inputs.items()
            if name != _SCALARS
        }
        summaries = inputs[_SCALARS][0].shape[1] + len(sizes) * self.heads * self.head_size
        sizes["output."] = [summaries, self.hidden, self.hidden, 2]
        learned = {
            prefix + name: values
            for place, (prefix, layers) in enumerate(sizes.items())
            for name, values in fresh_smooth_weights(layers, 1000 * self.seed + place).items()
        }
        random = np.random.default_rng(self.seed)

        def batch_loss(parameters: Any) -> Any:
            rows, batch = random.integers(len(targets), size=self.batch_size), {}
            for name, (values, places) in inputs.items():
                sigma = (
                    self.jitter if name in (_SCALARS, "record_sequence") else self.weather_jitter
                )
                noise = random.standard_normal((len(rows), *values.shape[1:]), np.float32)
                batch[name] = on(self.device, values[places[rows]] + sigma * noise)
            outputs = self._outputs(torch, parameters, batch)
            return _loss(torch, outputs, on(self.device, targets[rows]))

        def validation_loss() -> float:
            return float(_loss(np, self._run(learned, held_out), held_out_targets).mean())

        shares = np.arange(1, self.steps + 1) / self.steps
        rates = (self.learning_rate * np.minimum(20 * shares, 1.02 - shares)).tolist()
        descent = descend(learned, batch_loss, rates, self.weight_decay, self.device)
        best, curve = best_of(learned, descent, self.steps, validation_loss)
        centre, log_width = self._run(best, held_out).T
        tails = fit_tails((held_out_targets - centre) / np.exp(log_width))
        self.weights |= best | {"tails": np.array(tails)}
        return curve

    def predict(self, features: pl.DataFrame) -> AolDistribution:
        centre, log_width = self._run(self.weights, self._inputs(features)).T
        factor, dof = self.weights["tails"]
        return AolDistribution(centre, factor * np.exp(log_width), dof).scaled(
            self._scale(features)
        )

    def _outputs(self, xp: Any, weights: Any, batch: dict[str, Any]) -> Any:
        """By row, the centre and the log width. `xp` is torch in training, and numpy afterwards."""
        parts = [self._summary(xp, weights, name, values) for name, values in batch.items()]
        return outputs_of(xp, weights, xp.concatenate(parts, 1), smooth=True, prefix="output.")

    def _summary(self, xp: Any, weights: Any, name: str, values: Any) -> Any:
        if values.ndim == 2:
            return values
        encoded = outputs_of(xp, weights, values, smooth=True, prefix=f"{name}.")
        encoded = encoded.reshape(*values.shape[:2], self.heads, 1 + self.head_size)
        scores = xp.exp(encoded[..., :1] - xp.amax(encoded[..., :1], 1)[:, None])
        means = (scores * encoded[..., 1:]).sum(1) / scores.sum(1)
        return means.reshape(len(values), -1)

    def _run(self, weights: Any, inputs: Inputs) -> Floats:
        """`_outputs` in double precision, with each sequence summarised only once for its start."""
        batch = {}
        for name, (values, places) in inputs.items():
            chunks = np.split(values, range(_CHUNK, len(values), _CHUNK))
            summaries = [self._summary(np, weights, name, each.astype(float)) for each in chunks]
            batch[name] = np.concatenate(summaries)[places]
        return self._outputs(np, weights, batch)

    def _inputs(self, features: pl.DataFrame) -> Inputs:
        """Each step of a sequence also gets a flag if any of it is unknown, and its place."""
        names = [each.name for each in features if is_sequence(each)]
        flat = features.drop(*names, SCALE, strict=False).cast(pl.Float32).to_numpy()
        flat = self._squashed(_SCALARS, flat.reshape(len(features), -1))
        inputs = {_SCALARS: (flat, np.arange(len(flat)))}
        for name in names:
            values, places = sequence_of(features[name])
            age = np.linspace(1, -1, values.shape[1], dtype=np.float32)[:, None]
            ages = np.broadcast_to(age, (len(values), *age.shape))
            parts = self._squashed(name, values), np.isnan(values).any(2, keepdims=True), ages
            inputs[name] = np.dstack(parts), places
        return inputs

    def _squashed(self, name: str, values: Floats) -> Floats:
        """The asinh of each channel's distance from its median, in units of its spread, or 0 if unknown.

        The first call, which is with the training rows, sets those and the range to clip to.
        """
        if (key := f"{name}.range") not in self.weights:
            rows = values.reshape(np.prod(values.shape[:-1]), values.shape[-1])
            known = [each if len(each := c[np.isfinite(c)]) else [0] for c in rows.T]
            found = [np.quantile(each, [0, 0.16, 0.5, 0.84, 1]) for each in known]
            self.weights[key] = np.array(found, np.float32).reshape(-1, 5).T
        least, low, middle, high, most = self.weights[key]
        spread = np.where(high > low, high - low, np.where(most > least, most - least, np.inf)) / 2
        return np.nan_to_num(np.arcsinh((np.clip(values, least, most) - middle) / spread))

    def _scale(self, features: pl.DataFrame) -> Floats:
        scale = features[SCALE].to_numpy() if SCALE in features else np.zeros(len(features))
        return np.where(scale > 0, scale, self.weights["usual_error"])

    def _targets(self, samples: Samples) -> Floats:
        return (samples.errors - known_error(samples.features)) / self._scale(samples.features)


def _loss(xp: Any, outputs: Any, targets: Any) -> Any:
    """Each row's negative log likelihood under a Lomax law, whose heavy tail allows for burns."""
    misses = xp.abs(targets - outputs[:, 0]) * xp.exp(-outputs[:, 1])
    return outputs[:, 1] + 4 * xp.log1p(misses / 3)
