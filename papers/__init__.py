"""The five papers, rerun: published values beside recomputed ones."""

from pathlib import Path

import pandas as pd


def published(name: str) -> pd.DataFrame:
    """The printed values stay text, so that their digits are kept."""
    return pd.read_csv(Path(__file__).with_name("published") / f"{name}.csv", dtype={"published": str})
