"""Repeat the simulations of sections 5.2 and 5.3 of Gajardo & Müller (2022).

Saves box plots of the errors and a table of their convergence slopes.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tqdm import tqdm

import metricreg as mr

SIZES = [100, 200, 500]
GRID = np.arange(1, 201) / 201
SPACE = mr.Wasserstein((0, 1))
# For each study: its design, and the slopes of log error against log n that the theorems give
# for the shape and the factor.
STUDIES = {
    "Local (5.2)": (mr.datasets.SimulationDesign("log_quantile"), -0.8, -0.8),
    "Global (5.3)": (mr.datasets.SimulationDesign("truncated_normal"), -1.0, -1.0),
}
MEAN_FACTOR = 1.1  # E(τ), by which the paper rescales relative factors


def oracle(study):
    """Give the true quantiles; for global weights, their best linear approximation."""
    design = STUDIES[study][0]
    if study.startswith("Local"):
        return design.quantiles(GRID, SPACE.levels)
    x = (np.arange(400) + 0.5) / 400
    return mr.FrechetRegression(SPACE).fit(x, design.quantiles(x, SPACE.levels)).predict(GRID)


def run(study, n, seeds, truth):
    """Give the integrated squared errors of the shape and the factor, a row for each seed."""
    warnings.filterwarnings("ignore", "bandwidth=.* widened")
    design = STUDIES[study][0]
    weighting = mr.LocalWeighting(n**-0.2) if study.startswith("Local") else mr.GlobalWeighting()
    model, rows = mr.CoxProcessRegression(weighting, debias=False), []
    for seed in seeds:
        fitted = model.fit(*design.sample(n, random_state=seed)).predict(GRID)
        miss = MEAN_FACTOR * (fitted.relative_factor - design.relative_factor(GRID))
        rows.append((study, n, np.mean((fitted.quantiles - truth) ** 2), np.mean(miss**2)))
    return rows


def slopes(errors):
    """Fit the slope of the log mean error against log n, with its Monte Carlo error."""
    centred = np.log(SIZES) - np.log(SIZES).mean()
    contrast, rows = centred / (centred @ centred), []
    for study, (_, *theory) in STUDIES.items():
        for part, expected in zip(["Shape", "Factor"], theory, strict=True):
            by_size = errors[errors["study"] == study].groupby("n")[part]
            slope = contrast @ np.log(by_size.mean())
            noise = np.linalg.norm(contrast * by_size.sem() / by_size.mean())
            means = [f"{1e3 * mean:.3g}" for mean in by_size.mean()]
            rows.append([study, part, *means, f"{slope:.2f} ± {noise:.2f}", expected])
    sizes = [f"n = {n}" for n in SIZES]
    return pd.DataFrame(rows, columns=["Weights", "Part", *sizes, "Slope", "Theory"])


def box_plots(errors):
    """Draw a panel for each study and part."""
    figure, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
    for row, study in zip(axes, STUDIES, strict=True):
        for ax, part in zip(row, ["Shape", "Factor"], strict=True):
            groups = [group[part] for _, group in errors[errors["study"] == study].groupby("n")]
            ax.boxplot(groups, tick_labels=SIZES, flierprops={"markersize": 2})
            ax.set(title=f"{study}: {part.lower()}", xlabel="Replicates, n", yscale="log")
        row[0].set_ylabel("Integrated squared error")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="for each study and size")
    parser.add_argument("--jobs", type=int, default=-1, help="the results do not depend on this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[1] / "docs")
    arguments = parser.parse_args()

    root, truths = np.random.SeedSequence(arguments.seed), {name: oracle(name) for name in STUDIES}
    jobs = [
        delayed(run)(study, n, root.spawn(min(10, arguments.runs - done)), truths[study])
        for done in range(0, arguments.runs, 10)
        for study in STUDIES
        for n in SIZES
    ]
    batches = tqdm(Parallel(arguments.jobs, return_as="generator")(jobs), total=len(jobs))
    rows = [row for batch in batches for row in batch]
    errors = pd.DataFrame(rows, columns=["study", "n", "Shape", "Factor"])

    for folder in ("tables", "figures"):
        (arguments.output / folder).mkdir(parents=True, exist_ok=True)
    table = slopes(errors)
    table.to_csv(arguments.output / "tables" / "simulation_slopes.csv", index=False)
    box_plots(errors).savefig(arguments.output / "figures" / "simulation_errors.png", dpi=90)
    print(table.to_string(index=False))
