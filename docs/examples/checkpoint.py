"""Checkpoint a slow fit, kill its process, and resume it with nothing lost.

    python docs/examples/checkpoint.py

Given a path, the script is the worker: it fits, and stores its state there as it goes.
"""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fastopt

TIMES = np.linspace(0, 6, 200)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(TIMES.size)
SIGNAL = 2 * np.exp(-0.4 * TIMES) * np.cos(3 * TIMES + 0.5) + NOISE
GUESS = [1.0, 1.0, 2.5, 0.0]


def misfit(parameters):
    """Return the squared error of a damped oscillation, and its gradient."""
    time.sleep(0.02)  # Stands for an expensive simulation.
    amplitude, damping, frequency, phase = parameters
    wave = np.exp((1j * frequency - damping) * TIMES + 1j * phase)
    model = amplitude * wave
    residual = model.real - SIGNAL
    jacobian = np.array([wave.real, -TIMES * model.real, -TIMES * model.imag, -model.imag])
    return residual @ residual / 2, jacobian @ residual


def fit(checkpoint):
    """Run to the end, from the checkpoint if there is one."""
    if checkpoint.exists():
        optimizer = pickle.loads(checkpoint.read_bytes())
    else:
        optimizer = fastopt.Optimizer(GUESS, method="l-bfgs")
    while not optimizer.done:
        optimizer.tell(*misfit(optimizer.ask()))
        # A rename is atomic, so a kill never leaves half a checkpoint.
        draft = checkpoint.with_suffix(".draft")
        draft.write_bytes(pickle.dumps(optimizer))
        draft.replace(checkpoint)
        print(f"evaluation {optimizer.result.nfev:2}: f = {optimizer.result.fun:.6f}", flush=True)
    return optimizer.result


def main():
    with tempfile.TemporaryDirectory() as directory:
        checkpoint = Path(directory, "fit.pickle")
        command = [sys.executable, __file__, checkpoint]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as worker:
            for _ in range(6):
                print(next(worker.stdout), end="")
            worker.kill()
        print("Killed the worker. Resuming from its checkpoint.")
        resumed = fit(checkpoint)

    unbroken = fastopt.minimize(misfit, GUESS, method="l-bfgs", jac=True)
    assert resumed.success, resumed.message
    assert np.array_equal(resumed.x, unbroken.x)
    print(f"Amplitude, damping, frequency and phase: {resumed.x.round(3)}")
    print("An unbroken run gives the same answer, bit for bit.")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        fit(Path(sys.argv[1]))
    else:
        main()
