"""Independent jobs on local workers or Dask, and a journal of those that are done."""
