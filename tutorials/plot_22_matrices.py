"""
Covariance matrices and networks
================================

A predicted covariance must be positive semidefinite, and a predicted network must have no
negative edges. Regressing each entry on its own ensures neither.
"""

# %%
# Covariances of muscle signals
# -----------------------------
# geomstats ships recordings from eight electrodes, taken while a hand makes signs. We cut
# one session into runs of 250 readings, and take the covariance of each.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from geomstats.datasets.utils import load_emg

import metricreg as mr

readings = load_emg().query("exp == 'mg_s1'")
signals = readings.filter(regex=r"c\d").to_numpy()
labels = readings["label"].to_numpy()
runs = [slice(start, start + 250) for start in range(0, len(signals) - 250, 250)]
runs = [run for run in runs if len(set(labels[run])) == 1]

X = pd.DataFrame({"sign": [labels[run.start] for run in runs]})
y = np.array([np.cov(signals[run].T) for run in runs])
print(y.shape)

# %%
# The metric decides what "average" means. The Frobenius mean is the average of the entries,
# which a few strong bursts dominate. The logarithmic metrics compare by ratios. Each R² is
# in its own metric, so it tells how much the sign explains in that sense, not which metric
# is right.

for metric in "frobenius", "power", "log_euclidean", "affine_invariant":
    model = mr.FrechetRegression(mr.SPD(8, metric)).fit(X, y)
    print(f"{metric}: R² = {model.score(X, y):.2f}")

# %%
# If the strength of the signals is of no interest, regress correlations.

scales = np.sqrt(np.einsum("nii->ni", y))
correlations = y / scales[:, :, None] / scales[:, None, :]
model = mr.FrechetRegression(mr.Correlation(8)).fit(X, correlations)

signs = pd.DataFrame({"sign": ["rest", "rock", "paper", "scissors"]})
fig, axes = plt.subplots(1, 4, figsize=(10, 2.7), sharey=True, layout="constrained")
for ax, sign, matrix in zip(axes, signs["sign"], model.predict(signs), strict=True):
    image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
    ax.set(title=sign, xlabel="Electrode")
axes[0].set_ylabel("Electrode")
fig.colorbar(image, ax=axes, label="Correlation")

# %%
# Networks
# --------
# We simulate weekly counts of messages among eight people. Over 40 weeks, two teams talk
# more within and less across. :class:`~metricreg.Laplacian` takes networks whose nodes are
# the same throughout.

rng = np.random.default_rng(0)
weeks = np.arange(40)
team = np.arange(8) // 4
slopes = np.where(team[:, None] == team, 0.15, -0.1)
messages = np.triu(rng.poisson(5 + slopes * weeks[:, None, None]), 1)

space = mr.Laplacian(8)
networks = space.from_adjacency(messages + messages.mT)
model = mr.FrechetRegression(space).fit(weeks, networks)

shown = [0, 35, 70]
angles = 2 * np.pi * (np.arange(8) + 0.5) / 8
nodes = np.column_stack([np.sin(angles), np.cos(angles)])
fig, axes = plt.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
for ax, week, network in zip(axes, shown, model.predict(shown), strict=True):
    edges = space.to_adjacency(network)
    for i, j in zip(*np.nonzero(np.triu(edges)), strict=True):
        ax.plot(*nodes[[i, j]].T, color="0.4", lw=edges[i, j] / 4)
    ax.scatter(*nodes.T, c=[f"C{k}" for k in team], s=200, zorder=3)
    ax.set(title=f"Week {week}", aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    ax.set_axis_off()
fig.supxlabel("Line width: predicted messages a week. Colour: team.", size="medium")
plt.show()

# %%
# By week 70 a straight line would give the edges between the teams negative weights. The
# prediction is the nearest true network, in which the teams have come apart.
