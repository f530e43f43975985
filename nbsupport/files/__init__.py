"""All that knows a file format, xarray or pandas."""
