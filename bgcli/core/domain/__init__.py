"""Where things are: spaces, places, sites, grids and polygons, and the data at them."""
