"""The one search for rows that come in blocks, from files, batches or Dask."""
