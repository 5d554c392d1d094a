"""Arrays in, arrays out. Nothing here knows of files, Dask, Zarr or pandas."""
