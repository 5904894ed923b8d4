"""Fits a line in every pixel of a chunked xarray cube, on a Dask cluster.

For a real cluster, give `Client` the scheduler's address. Its workers need dptcfa installed.
"""

import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import dptcfa

BOUNDS = {"height": (0, None), "centre": (650, 662), "width": (0.1, 5), "floor": (None, None)}


def line(p, wavelength):
    return p[0] * np.exp(-0.5 * ((wavelength - p[1]) / p[2]) ** 2) + p[3]


def fit_chunk(spectra, wavelength):
    args = (wavelength[:, np.newaxis],)
    fits = dptcfa.fit_many(line, spectra, BOUNDS, args, vectorized=True, rng=0)
    return fits.x, fits.stderr, fits.status


def rotating_disc():
    """Return the spectra, and the true centre of each line."""
    y, x = (xr.DataArray(np.linspace(-1, 1, 60), dims=name) for name in "yx")
    wavelength = xr.DataArray(np.linspace(650, 662, 80), dims="wavelength")
    centre, squared_radius = 656.3 + 3 * np.tanh(3 * x) + 0 * y, y**2 + x**2
    cube = line([20 * np.exp(-squared_radius), centre, 0.6, 1], wavelength)
    cube += np.random.default_rng(0).normal(0, 0.5, cube.shape)
    return cube.where(squared_radius < 1).assign_coords(wavelength=wavelength), centre


def main():
    cube, true_centre = rotating_disc()
    cube = cube.chunk(y=30, x=30, wavelength=-1)  # each chunk needs whole spectra
    values, errors, status = xr.apply_ufunc(
        fit_chunk,
        cube,
        kwargs={"wavelength": cube.wavelength.values},
        input_core_dims=[["wavelength"]],
        output_core_dims=[["parameter"], ["parameter"], []],
        output_dtypes=[float, float, np.int8],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"parameter": len(BOUNDS)}},
    )
    fits = xr.Dataset({"value": values, "error": errors, "status": status})
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster),
    ):
        fits = fits.assign_coords(parameter=list(BOUNDS)).compute()

    centre = fits.sel(parameter="centre").where(fits.status == dptcfa.FitStatus.CONVERGED)
    n_converged, n_spectra = int(centre.value.count()), int(cube.notnull().any("wavelength").sum())
    n_covered = int((abs(centre.value - true_centre) < 2 * centre.error).sum())
    print(f"{n_converged} of {n_spectra} fits converged")
    print(f"{n_covered / n_converged:.0%} of their centres are within two errors of the truth")


if __name__ == "__main__":
    main()
