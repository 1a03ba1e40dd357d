"""Classify a stream of sparse, text-like documents, with one step size and with one per word.

A few words are in every document and say nothing; the telling ones are rare. A step that is short
enough for the first kind learns the second too slowly. Each learner gets its best step from a grid.
"""

import math

import numpy as np

from fastopt import online

VOCABULARY, DOCUMENTS, LENGTH = 100_000, 10_000, 60
STEPS = (0.003, 0.01, 0.03, 0.1, 0.3)


def make_stream():
    """Return (words, counts, label) for each document. Word frequencies follow Zipf's law."""
    rng = np.random.default_rng(0)
    frequency = 1 / np.arange(1, VOCABULARY + 1)
    meaning = rng.standard_normal(VOCABULARY)
    meaning[:50] = 0
    texts = rng.choice(VOCABULARY, (DOCUMENTS, LENGTH), p=frequency / frequency.sum())
    labels = np.sign(meaning[texts].sum(axis=1) + rng.logistic(size=DOCUMENTS))
    return [
        (*np.unique(text, return_counts=True), y) for text, y in zip(texts, labels, strict=True)
    ]


def score(learner, stream):
    """Return the mean logistic loss and error rate, each document judged before it is learnt."""
    loss = mistakes = 0
    for words, counts, label in stream:
        margin = label * (learner.at(words) @ counts)
        loss += np.logaddexp(0, -margin)
        mistakes += margin <= 0
        slope = -label * (1 - math.tanh(margin / 2)) / 2
        learner.update((words, slope * counts))
    return loss / len(stream), mistakes / len(stream)


def main():
    stream = make_stream()
    print(f"{'':22}{'best step':>10}{'mean loss':>11}{'mistakes':>10}")
    losses = []
    for name, learner in [
        ("one step size (FTRL)", online.FollowTheRegularizedLeader),
        ("per word (AdaGrad)", online.AdaGrad),
    ]:
        (loss, errors), step = min(
            (score(learner(np.zeros(VOCABULARY), step=step), stream), step) for step in STEPS
        )
        print(f"{name:22}{step:10}{loss:11.3f}{errors:10.1%}")
        losses.append(loss)
    print(f"Per-word steps lower the loss by {1 - losses[1] / losses[0]:.0%}.")


if __name__ == "__main__":
    main()
