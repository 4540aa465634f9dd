"""
Several responses at once
=========================

A :class:`~metricreg.ProductSpace` joins responses of different kinds into one, with one
fit and one score. We describe each day at Newark airport in 2013 in three ways.
"""

# %%
# The factors are the number of late departures, the distribution of their times, and the
# time of the day's busiest hour, which lies on a circle.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, cross_val_score

import metricreg as mr

X, events = mr.datasets.load_flight_delays()


def busiest_hour(times):
    return times[(np.abs(times - times[:, None]) <= 0.5).sum(axis=1).argmax()]


angles = np.array([busiest_hour(times) for times in events]) * np.pi / 12
factors = {
    "count": mr.Euclidean(lower=0),
    "times": mr.Wasserstein((4, 28), n_quantiles=19),
    "peak": mr.Sphere(1),
}
values = {
    "count": events.counts,
    "times": factors["times"].from_samples(events),
    "peak": np.column_stack([np.cos(angles), np.sin(angles)]),
}

# %%
# Scales
# ------
# The squared distance is a sum over the factors, here of flights², hours² and radians².
# Dividing each by its variance gives them an equal say in the score. Scales change no
# prediction.

scales = {name: 1 / factors[name].frechet_variance(values[name]) for name in factors}
space = mr.ProductSpace(factors, scales)
y = space.point(**values)
print(y.dtype)

# %%
# The sample is a structured array with a row for each day, so scikit-learn can split it.

weather = X[["temperature", "precipitation", "visibility"]]
folds = KFold(5, shuffle=True, random_state=0)
score = cross_val_score(mr.FrechetRegression(space), weather, y, cv=folds).mean()
print(f"all three: held-out R² = {score:.2f}")
for name, factor in factors.items():
    score = cross_val_score(mr.FrechetRegression(factor), weather, y[name], cv=folds)
    print(f"{name}: {score.mean():.2f}")

# %%
# The weather says more about how many flights are late than about when.
#
# A bandwidth for each factor
# ---------------------------
# With local weights, cross-validation smooths each factor as much as it needs.

model = mr.FrechetRegression(space, mr.LocalWeighting()).fit(X["temperature"], y)
pd.Series(model.bandwidth_, name="bandwidth (°C)").round(1)

# %%
# Predictions have the same fields as the sample.

degrees = np.linspace(-3, 29, 80)
fitted = model.predict(degrees)
peak = np.arctan2(fitted["peak"][:, 1], fitted["peak"][:, 0]) * 12 / np.pi % 24

fig, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
left.plot(X["temperature"], y["count"], ".", ms=3, color="0.6")
left.plot(degrees, fitted["count"])
left.set(xlabel="Mean temperature (°C)", ylabel="Late departures a day")
first, median, third = fitted["times"][:, [4, 9, 14]].T
right.fill_between(degrees, first, third, alpha=0.2, label="Middle half")
right.plot(degrees, median, label="Median")
right.plot(degrees, peak, label="Busiest hour")
right.set(xlabel="Mean temperature (°C)", ylabel="Time of day (hours)", ylim=(10, 22))
right.legend(ncols=3, loc="lower right")
plt.show()

# %%
# Products nest
# -------------
# A product can be a factor of another, and its fields nest likewise.

timing = mr.ProductSpace({"times": factors["times"], "peak": factors["peak"]})
nested = mr.ProductSpace({"count": factors["count"], "timing": timing})
days = nested.point(count=y["count"], timing=y[["times", "peak"]])
print(nested.frechet_mean(days)["timing"]["times"][[4, 9, 14]].round(1))
