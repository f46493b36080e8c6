# Writes polygons.json: Rscript tests/reference/polygons.R > tests/reference/polygons.json
suppressMessages({ library(sp); library(gstat) })
boxes <- rbind(c(0, 0, 4, 4), c(4, 0, 10, 6), c(0, 4, 3, 7), c(1, 8, 6, 13), c(8, 7, 10, 9), c(7, 10, 11, 14))
values <- c(3.1, 5.4, 2.2, 4.0, 7.5, 6.1)
areas <- rbind(c(2, 2, 7, 7), c(9, 2, 13, 6))
points <- rbind(c(1, 1), c(5.2, 3.3), c(6.5, 7), c(9, 8.1), c(14, 14))

polygons <- function(b) SpatialPolygons(lapply(seq_len(nrow(b)), function(i)
  Polygons(list(Polygon(cbind(b[i, c(1, 3, 3, 1, 1)], b[i, c(2, 2, 4, 4, 2)]))), i)))
data <- SpatialPolygonsDataFrame(polygons(boxes), data.frame(v = values))
model <- vgm(2, "Exp", 5)
covariance <- function(x, y = x, ...) vgmArea(x, y, vgm = model, ndiscr = 64, verbose = FALSE)
# krige0 takes one variance for all its targets, so each is kriged alone.
kriged <- function(targets) t(sapply(seq_along(targets), function(i)
  unlist(krige0(v ~ 1, data, targets[i, ], covariance, computeVar = TRUE))))

rows <- function(m) paste0("[", paste0("[", apply(m, 1, function(r) paste(signif(r, 12), collapse = ", ")), "]", collapse = ", "), "]")
cat(sprintf('{\n "source": "gstat %s, krige0 with vgmArea(ndiscr = 64); rows of mean and, at points, variance",\n', packageVersion("gstat")))
cat(' "model": "exponential(sill=2, scale=5)",\n "boxes":', rows(boxes), ',\n "values": [', paste(values, collapse = ", "), "],\n")
cat(' "points":', rows(points), ',\n "at_points":', rows(kriged(SpatialPoints(points))), ",\n")
cat(' "areas":', rows(areas), ',\n "over_areas":', rows(krige0(v ~ 1, data, SpatialPolygonsDataFrame(polygons(areas), data.frame(k = 1:2)), covariance)), "\n}\n")
