"""Trains a Drone2D pilot with PPO, with and without the shield. Needs the `train` extra.

Writes `training.png`, and the shielded run's pilot as `policy.onnx`, which `drone2d --pilot` flies.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any, SupportsFloat

import gymnasium
import numpy as np
import torch
from matplotlib.figure import Figure
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import DummyVecEnv

import windbreak

# The strongest wind for which the paper's arena has a shield.
ARENA = windbreak.Spec.load("builtin:collision", {"sigma": 0.5})
ENVIRONMENTS = 16


@dataclass
class Episode:
    steps: int = 0
    reward: float = 0.0
    violation: bool = False
    goal: bool = False


class Shaped(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Logs the paper's reward, and trains on progress. That reward is always negative, so it pays to crash early."""

    def __init__(self, env: gymnasium.Env[Any, Any], log: list[Episode]) -> None:
        super().__init__(env)
        self.log, self.episode, self.distance = log, Episode(), 0.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self.episode, self.distance = Episode(), float(np.linalg.norm(observation[2:4] - observation[:2]))
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        before, self.distance = self.distance, float(np.linalg.norm(observation[2:4] - observation[:2]))
        self.episode = Episode(
            self.episode.steps + 1, self.episode.reward + float(reward), info["violation"], info["goal"]
        )
        if terminated or truncated:
            self.log.append(self.episode)
        shaped = 0.1 * (before - self.distance) - 0.01 + 2 * info["goal"] - info["violation"]
        return observation, shaped - 0.03 * info.get("intervened", False), terminated, truncated, info


class Features(BaseFeaturesExtractor):
    """Scaling is part of the network, so the exported policy takes the observation as it is."""

    def __init__(self, space: gymnasium.Space[Any]) -> None:
        super().__init__(space, 8)

    def forward(self, observation: Any) -> Any:
        position, offset = observation[:, :2], observation[:, 2:4] - observation[:, :2]
        return torch.cat([position / 5 - 2.1, offset / 8, torch.tanh(offset), 2 * observation[:, 4:]], dim=1)


class Pilot(torch.nn.Module):
    """The policy's mean action. Stable-Baselines3 clips outside the network, so the clipping is added here."""

    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.layers = torch.nn.Sequential(policy.features_extractor, policy.mlp_extractor.policy_net, policy.action_net)

    def forward(self, observation: Any) -> Any:
        return self.layers(observation).clamp(-1, 1)


def train(shield: windbreak.Shield | None, steps: int) -> tuple[Any, list[Episode]]:
    log: list[Episode] = []

    def make() -> Shaped:
        env = gymnasium.make("windbreak/Drone2D-v0", arena=ARENA, max_steps=120)
        return Shaped(windbreak.ShieldWrapper(env, shield, inputs=[4, 5], state=[0, 1]) if shield else env, log)

    network = {"features_extractor_class": Features, "log_std_init": -0.5}
    settings = {"n_steps": 256, "batch_size": 512, "learning_rate": 1e-3, "gamma": 0.98, "seed": 0, "device": "cpu"}
    return PPO("MlpPolicy", DummyVecEnv([make] * ENVIRONMENTS), policy_kwargs=network, **settings).learn(steps), log


def plot(logs: dict[str, list[Episode]], path: Path) -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    axes = figure.subplots(1, 3)
    for (name, log), colour in zip(logs.items(), ["#d55e00", "#0072b2"], strict=True):
        steps, window = np.cumsum([episode.steps for episode in log]) / 1000, max(1, min(200, len(log) // 5))
        axes[0].plot(steps, np.cumsum([episode.violation for episode in log]), colour, label=name)
        for axis, values in zip(axes[1:], np.array([[e.reward, e.goal] for e in log]).T, strict=True):
            axis.plot(steps[window - 1 :], np.convolve(values, np.ones(window) / window, "valid"), colour)
    for axis, title in zip(
        axes, ["violations so far", "the paper's reward in an episode", "goals reached"], strict=True
    ):
        axis.set(title=title, xlabel="thousands of steps")
    axes[0].legend()
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--out", type=Path, default=Path())
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    _, bare = train(None, args.steps)
    model, shielded = train(windbreak.synthesise(ARENA), args.steps)
    logs = {"no shield": bare, "shield": shielded}
    for name, log in logs.items():
        violations, goals = sum(e.violation for e in log), np.mean([e.goal for e in log[-200:]])
        print(f"{name}: {violations} violations in {len(log)} episodes; {goals:.0%} of the last 200 reached the goal")
    plot(logs, args.out / "training.png")
    # This exporter writes one file, with no stack traces in it.
    torch.onnx.export(Pilot(model.policy).eval(), (torch.zeros(1, 6),), args.out / "policy.onnx", dynamo=False)


if __name__ == "__main__":
    main()
