"""Rerun the five papers, and write published beside recomputed values."""

import argparse
import sys
from functools import cache
from pathlib import Path

import xarray as xr

import simstudy
from papers import real_data, simulations


def main() -> None:
    parser = argparse.ArgumentParser(prog="make paper", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results/paper"))
    parser.add_argument("--replications", type=int, help="instead of the configs' 10,000")
    options = parser.parse_args()

    @cache
    def run(config: str) -> xr.Dataset:
        print(f"Running {config}", file=sys.stderr)
        return simstudy.run(config, out=options.out, replications=options.replications)

    tables = dict(zip(("dey_tables_1_5", "dey_table_6"), simulations.dey_tables(run), strict=True))
    tables |= {
        "mle_simulations": simulations.mle_studies(run),
        "real_data": real_data.fits(),
        "dey_bootstrap": real_data.dey_bootstrap(),
    }
    for name, table in tables.items():
        table.to_csv(options.out / f"{name}.csv", index=False, float_format="%.6g")
        print(f"Wrote {options.out / name}.csv ({len(table):,} values)")
    overall = tables["dey_table_6"].query("n == 'overall'").set_index("estimator").drop(columns=["alpha", "n"])
    print("\nOverall ranks in Dey et al.'s study", overall.astype(int).T.to_string(), sep="\n")


if __name__ == "__main__":
    main()
