"""A result or a simulation as an xarray Dataset that netCDF can hold, and back."""
