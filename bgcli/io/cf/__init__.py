"""NetCDF files, Zarr stores and xarray objects, by the CF conventions."""
