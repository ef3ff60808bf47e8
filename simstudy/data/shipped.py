"""The published data sets that ship with simstudy."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import choose


class DataSet(NamedTuple):
    title: str
    description: str
    credit: str


DATA_SETS = {
    "kevlar": DataSet(
        "Kevlar", "times to failure of Kevlar 373/epoxy", "as given by Gómez, Bolfarine and Gómez (2014)"
    ),
    "march_precipitation": DataSet("March precipitation", "March precipitation, inches", "Hinkley (1977)"),
    "bank_waiting": DataSet(
        "Waiting times at a bank", "waiting times at a bank, minutes", "Ghitany, Atieh and Nadarajah (2008)"
    ),
    "guinea_pigs": DataSet(
        "Guinea pigs",
        "survival of guinea pigs, days/1000, jittered and rounded as in Dey et al. (2017)",
        "as used by Kundu and Howlader (2010)",
    ),
    "carbon_fibres_100": DataSet(
        "Carbon fibres",
        "breaking stress, GPa, jittered and rounded as in Dey et al. (2017)",
        "Nichols and Padgett (2006)",
    ),
    "carbon_fibres_50mm": DataSet(
        "Carbon fibres of 50 mm", "breaking stress of 50 mm fibres, GPa", "Nichols and Padgett (2006)"
    ),
    "carbon_fibres_20mm": DataSet(
        "Carbon fibres of 20 mm",
        "strength of 20 mm fibres, GPa minus 1, with Mir and Ahmad's 0.977 where most copies have 0.997",
        "Bader and Priest (1982)",
    ),
}


def dataset(name: str) -> pd.Series:
    """A shipped data set.

    Parameters
    ----------
    name
        One of those that `simstudy list` shows.

    Returns
    -------
    Series
        The values, with their `description` and `credit` in `.attrs`.

    Examples
    --------
    >>> import simstudy
    >>> len(simstudy.dataset("kevlar"))
    76
    """
    name = choose("data set", name, DATA_SETS)
    values = pd.Series(np.loadtxt(Path(__file__).with_name("data_sets") / f"{name}.csv", skiprows=1), name=name)
    values.attrs = {"description": DATA_SETS[name].description, "credit": DATA_SETS[name].credit}
    return values
