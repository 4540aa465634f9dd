"""
Quick start
===========

When do flights leave late, and how does the weather change that? We fit an intensity curve
to a year of late departures from Newark airport.
"""

# %%
# The data are *replicates*, here one a day, each a list of event times. ``X`` has a row of
# predictors for each. A day runs from 4:00 to 4:00, so the window is (4, 28) in hours.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import metricreg as mr

X, events = mr.datasets.load_flight_delays()
print(events)
print(X.head().round(1))

# %%
# A numeric predictor
# -------------------
# Local weights assume only that the curve changes smoothly with the rain. Cross-validation
# picks one bandwidth for the number of events and one for their timing.

model = mr.CoxProcessRegression(mr.LocalWeighting(bandwidth="cv"))
model.fit(X[["precipitation"]], events)
print({part: f"{width:.0f} mm" for part, width in model.bandwidth_.items()})

fitted = model.predict(np.linspace(0, 20, 11))
fitted.plot().set_title("Late departures from Newark in 2013, by the day's rain in mm")

# %%
# Delays build up through the day, and rain raises them from about 8:00 on. Each curve is a
# *factor*, the expected number of events, times a *shape*, their distribution over the day.

dry, wet = fitted.factor[[0, -1]]
print(f"{dry:.0f} late departures on a dry day, {wet:.0f} with 20 mm of rain")
print(fitted[[0, -1]].to_frame([8, 12, 16, 20]).round(1))

# %%
# Several predictors
# ------------------
# Global weights, the default, generalise linear regression. They take any number of columns,
# and code text and categories for you.

model = mr.CoxProcessRegression().fit(X[["day_type", "precipitation"]], events)
dry_days = pd.DataFrame({"day_type": ["Mon-Thu", "Saturday", "Sunday"], "precipitation": 0})
model.predict(dry_days).plot().set_title("Late departures from Newark on dry days")
plt.show()

# %%
# Your own events
# ---------------
# :meth:`~metricreg.EventSample.from_timestamps` cuts a column of timestamps into days, weeks
# or hours, and keeps those without events. Its ``index`` lines up your predictors, as in
# ``weather.loc[mine.index]``.

stamps = pd.to_datetime(["2024-05-03 17:15", "2024-05-01 08:30", "2024-05-01 09:00"])
mine = mr.EventSample.from_timestamps(stamps, period="day")
print(pd.Series(list(mine), mine.index))
