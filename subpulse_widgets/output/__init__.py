"""An analysis as netCDF, CSV, text, HTML and figures."""
