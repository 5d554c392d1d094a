"""The Zarr format and the files of a build in progress: the only code that knows them."""
