"""
Distributions as responses
==========================

At what time of day do flights leave late, and how does that change through the year? Each
day gives a whole distribution of times, and :class:`~metricreg.Wasserstein` regresses it.
"""

# %%
# From data to points
# -------------------
# A point of the space is a vector of quantiles. Here each comes from one day's late
# departures from Newark airport in 2013. The day runs from 4:00 to 4:00, or 4 to 28 hours.

import matplotlib.pyplot as plt
import numpy as np

import metricreg as mr

X, events = mr.datasets.load_flight_delays()
day = X.index.day_of_year.to_numpy()

space = mr.Wasserstein(support=(4, 28), n_quantiles=99)
y = space.from_samples(events)
print(y.shape)

# %%
# Fit and predict
# ---------------
# Predictions are quantile vectors too. They never cross and never leave the support, which
# separate regressions for each quantile could not promise.

model = mr.FrechetRegression(space, mr.LocalWeighting(bandwidth=45)).fit(day, y)
fitted = model.predict(day)

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for percent in 90, 50, 10:
    (line,) = left.plot(day, fitted[:, percent - 1], label=f"{percent}% have left")
    left.plot(day, y[:, percent - 1], ".", ms=2, color=line.get_color())
left.set(xlabel="Day of the year", ylabel="Time of day (hours)", ylim=(4, 28))
left.legend(ncols=3, fontsize="small")

hours = np.linspace(4, 28, 300)
densities = space.density(model.predict([15, 182]), hours, bandwidth=0.7)
right.plot(hours, densities.T, label=["15 January", "1 July"])
right.set(xlabel="Time of day (hours)", ylabel="Density (per hour)")
right.legend()

# %%
# In winter a larger share of the late flights leaves in the morning. Days differ far more
# than seasons, though, as the dots show and the Fréchet R² confirms.

print(f"R² = {model.score(day, y):.2f}")

# %%
# Histograms, densities and weighted samples
# ------------------------------------------
# Data often come already summarised. Each of these forms of one day gives nearly the same
# point, and the distance says how nearly, in hours.

counts, edges = np.histogram(events[180], bins=48, range=(4, 28))
centres = (edges[:-1] + edges[1:]) / 2

forms = {
    "histogram": space.from_histograms([counts], edges),
    "density": space.from_densities([counts], centres),
    "weighted sample": space.from_samples([centres], weights=[counts]),
}
for name, points in forms.items():
    print(f"{name}: {space.dist(points[0], y[180]):.2f} hours from the raw times")

# %%
# Why average quantiles?
# ----------------------
# The support may be unbounded, which is the default. Between two normal laws, the
# Wasserstein mean moves and widens one peak. The average of the densities has two.

line = mr.Wasserstein()
t = np.linspace(-6, 14, 500)
ends = np.array([np.exp(-(((t - m) / s) ** 2) / 2) / s for m, s in [(0, 0.7), (7, 1.5)]])
ends /= np.sqrt(2 * np.pi)
middle = line.frechet_mean(line.from_densities(ends, t))

fig, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.fill_between(t, ends[0], color="0.85", label="Two distributions")
ax.fill_between(t, ends[1], color="0.85")
ax.plot(t, line.density(middle, t), label="Wasserstein mean")
ax.plot(t, ends.mean(axis=0), "--", label="Average density")
ax.set(xlabel="Value", ylabel="Density")
ax.legend()
plt.show()
