"""What the benchmarks share."""

import statistics
import time

import numpy as np
import pandas as pd

import tcpyomo as tc

BENCHMARKS = {}


def benchmark(function):
    BENCHMARKS[function.__name__] = function
    return function


def seconds(*functions, repeats=5):
    """The median time of each function, after one warm-up. They take turns, so that drift hits all alike."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, own in zip(functions, times, strict=True):
            began = time.perf_counter()
            function()
            own.append(time.perf_counter() - began)
    return [statistics.median(own[1:]) for own in times]


def catalogue(model, size):
    """Generated items, repeated with their demand shaken so that no two rows are equal."""
    items = pd.DataFrame([each.item.to_dict() for each in tc.generate(model, 500)])
    frame = items.iloc[np.arange(size) % len(items)].reset_index(drop=True)
    return frame.assign(demand=frame["demand"] * np.random.default_rng(0).uniform(0.8, 1.2, size))


def report(what, ours, baseline, against):
    ratio = f"{baseline / ours:,.1f}x faster" if ours < baseline else f"{ours / baseline:.1f}x the time"
    print(f"| {what} | {ours:.3g} s | {against}: {baseline:.3g} s | {ratio} |", flush=True)
