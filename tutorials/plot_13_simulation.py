"""
The simulation study, in short
==============================

Do the estimates approach the truth as replicates accumulate? We repeat section 5.2 of the paper
with 20 runs in place of 1,000, and fewer replicates. :doc:`/simulations` has the full study.
"""

# %%
# A design simulates replicates, and knows the regression function behind them. As in the
# paper, the number of events in a replicate grows with n.

import matplotlib.pyplot as plt
import numpy as np

import metricreg as mr

design = mr.datasets.SimulationDesign("log_quantile")
X, events = design.sample(300, random_state=0)
model = mr.CoxProcessRegression(mr.LocalWeighting(300**-0.2), debias=False)
model.fit(X, events).predict(np.linspace(0.1, 0.9, 15)).plot().set_title("One fit")

# %%
# The error of the shape is the squared Wasserstein distance to the truth, averaged over the
# predictor. That of the factor is the usual squared error.

grid = np.linspace(0.025, 0.975, 20)
true_shape = design.quantiles(grid, mr.Wasserstein().levels)
true_factor = design.relative_factor(grid)


def errors(n, seed):
    model = mr.CoxProcessRegression(mr.LocalWeighting(n**-0.2), debias=False)
    fitted = model.fit(*design.sample(n, random_state=[n, seed])).predict(grid)
    shape = np.mean((fitted.quantiles - true_shape) ** 2)
    return shape, np.mean((fitted.relative_factor - true_factor) ** 2)


sizes = [50, 100, 200]
results = np.array([[errors(n, seed) for seed in range(20)] for n in sizes])

_, axes = plt.subplots(1, 2, figsize=(7, 3.5), layout="constrained")
for ax, part, values in zip(axes, ["Shape", "Factor"], results.T, strict=True):
    ax.boxplot(values, tick_labels=sizes)
    ax.set(title=part, xlabel="Replicates, n", yscale="log")
axes[0].set_ylabel("Integrated squared error")
plt.show()

# %%
# Both errors fall as n grows. In the long run, theory has them fall like
# :math:`n^{-0.8}`: to a third for each fourfold increase.
