"""
Directions on the sphere
========================

Angles wrap around, so averaging them as numbers goes wrong. :class:`~metricreg.Sphere`
treats headings, places on the globe and shares of a whole as what they are.
"""

# %%
# A track across the date line
# ----------------------------
# We simulate noisy positions of a buoy that drifts through the Arctic. A point of
# ``Sphere(2)`` is a unit vector with three coordinates.

import matplotlib.pyplot as plt
import numpy as np

import metricreg as mr


def to_vectors(longitude, latitude):
    lon, lat = np.radians(longitude), np.radians(latitude)
    x, y = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon)
    return np.column_stack([x, y, np.sin(lat)])


def to_degrees(vectors):
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arcsin(z)]))


def track(days):
    return to_vectors(110 + 1.4 * days, 76 + 5 * np.sin(days / 14))


rng = np.random.default_rng(0)
days = rng.uniform(0, 100, 150)
seen = track(days) + rng.normal(0, 0.015, (150, 3))
seen /= np.linalg.norm(seen, axis=1, keepdims=True)

# %%
# We fit on the sphere and, to compare, on longitude and latitude as plain numbers.

sphere = mr.Sphere(2)
model = mr.FrechetRegression(sphere, mr.LocalWeighting()).fit(days, seen)
naive = mr.FrechetRegression(mr.Euclidean(2), mr.LocalWeighting(model.bandwidth_))
naive.fit(days, to_degrees(seen))

grid = np.linspace(0, 100, 400)
fits = {
    "On the sphere": model.predict(grid),
    "On longitude and latitude": to_vectors(*naive.predict(grid).T),
}


def polar(vectors):
    longitude, latitude = to_degrees(vectors).T
    return np.radians(longitude), latitude


fig, ax = plt.subplots(subplot_kw={"projection": "polar"}, layout="constrained")
ax.plot(*polar(seen), ".", color="0.6", label="Observed")
for (name, fit), style in zip(fits.items(), ["-", "--"], strict=True):
    ax.plot(*polar(fit), style, label=name)
    error = 6371 * sphere.dist(fit, track(grid))
    print(f"{name}: at most {error.max():.0f} km from the true track")
ax.set(rlim=(90, 66), rticks=[70, 80], xlabel="Longitude (°E) and latitude (°N)")
fig.legend(loc="outside upper center", ncols=3)

# %%
# Where longitude jumps from 180° to −180°, the plain fit circles the pole. For headings or
# times of day, use the circle ``Sphere(1)`` with the points ``(cos θ, sin θ)``.
#
# Shares of a whole
# -----------------
# The square roots of shares that sum to 1 form a unit vector. Unlike log-ratios, they allow
# a share of zero. Here are Newark's late departures in 2013, by part of the day, against
# the day's rain.

X, events = mr.datasets.load_flight_delays()
parts = ["4:00 to 12:00", "12:00 to 20:00", "20:00 to 4:00"]
counts = np.array([np.histogram(times, [4, 12, 20, 28])[0] for times in events])
shares = counts / counts.sum(axis=1, keepdims=True)

model = mr.FrechetRegression(sphere).fit(X["precipitation"], np.sqrt(shares))
rain = np.linspace(0, 30, 31)

fig, ax = plt.subplots(figsize=(7, 3.5), layout="constrained")
ax.plot(rain, 100 * model.predict(rain) ** 2, label=parts)
ax.set(xlabel="Rain (mm)", ylabel="Share of late departures (%)", ylim=(0, 70))
ax.legend(ncols=3)
plt.show()

# %%
# Rain moves a few points of share from the morning to the night, and the predicted shares
# always sum to 1.
