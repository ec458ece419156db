"""What is kept on disk: model files, the record of a fit, fit.nc and the folder of results."""
