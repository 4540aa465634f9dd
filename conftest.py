"""Give every doctest the usual imports, and keep figures off the screen."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import metricreg as mr

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _environment(doctest_namespace):
    doctest_namespace.update(mr=mr, np=np, pd=pd)
    yield
    plt.close("all")
