# Writes processes.json. Run from the project's root: Rscript tests/reference/processes.R
suppressMessages({library(spatstat); library(jsonlite)})
pattern <- function(name, w) {
  d <- read.csv(sprintf("data/%s.csv", name))
  ppp(d$x, d$y, w[c(1, 3)], w[c(2, 4)])
}
peer <- paste("spatstat.model", packageVersion("spatstat.model"))
cases <- list()
add <- function(name, kind, data, settings, expected, by = peer) {
  cases[[length(cases) + 1]] <<- list(name = name, kind = kind, data = data, settings = settings, peer = by,
                                      expected = expected)
}

cox <- function(name, window, reach, trend = ~1, covariates = NULL) {
  fit <- kppm(pattern(name, window), trend, "LGCP", data = covariates, rmax = reach, rmin = 0, nd = 512,
              statargs = list(r = seq(0, reach, length.out = 513), correction = "isotropic"))
  expected <- list(sill = fit$par[[1]], scale = fit$par[[2]])
  if (!is.null(covariates)) {
    fit$po <- ppm(pattern(name, window), trend, data = covariates, nd = 128)
    expected$coefficients <- unname(coef(fit))
    expected$standard_errors <- unname(sqrt(diag(vcov(fit, fast = TRUE))))
  }
  add(paste0("lgcp_", name), "lgcp", paste0(name, ".csv"),
      list(window = window, max_radius = reach, terrain = !is.null(covariates)), expected)
}
cox("redwood", c(0, -1, 1, 0), 0.2499)
cox("longleaf", c(0, 0, 200, 200), 49.99)
cox("bei", c(0, 0, 1000, 500), 124.99, ~elev + grad, bei.extra)

set.seed(2)
drawn <- rStrauss(300, 0.3, 0.05)
own <- ppp(round(drawn$x, 5), round(drawn$y, 5))
strauss <- function(x, data, radius, correction, trend = ~1) {
  fit <- ppm(x, trend, Strauss(radius), correction = correction, nd = 500)
  terms <- all.vars(trend)
  add(paste(c("strauss", correction, radius, terms), collapse = "_"), "strauss", data,
      list(radius = radius, correction = correction, trend = I(terms)),
      list(coefficients = I(unname(head(coef(fit), -1))), gamma = exp(unname(tail(coef(fit), 1)))))
}
strauss(pattern("cells", c(0, 0, 1, 1)), "cells.csv", 0.1, "none")
strauss(own, NULL, 0.05, "border")
strauss(own, NULL, 0.05, "border", ~x + y)

set.seed(1)
for (p in list(c(100, 0.2, 0.05), c(200, 0.5, 0.05), c(150, 0, 0.06))) {
  drawn <- rStrauss(p[1], p[2], p[3], nsim = 2000)
  counts <- sapply(drawn, npoints)
  pairs <- sapply(drawn, function(x) sum(dist(coords(x)) <= p[3]))
  add(paste(c("moments", p), collapse = "_"), "strauss_moments", NULL, list(beta = p[1], gamma = p[2], radius = p[3]),
      list(patterns = 2000, count = mean(counts), count_sd = sd(counts), pairs = mean(pairs), pairs_sd = sd(pairs)),
      paste("spatstat.random", packageVersion("spatstat.random"), "rStrauss, which is exact"))
}

about <- paste("lgcp is by kppm's minimum contrast, and strauss by ppm's pseudolikelihood on 500 x 500 dummy points.",
               "Windows are xmin, ymin, xmax, ymax; that of strauss is the unit square.",
               "A fit without a data file is to 'pattern', which rStrauss drew.")
write_json(list(definitions = about, pattern = list(x = own$x, y = own$y), cases = cases),
           "tests/reference/processes.json", auto_unbox = TRUE, digits = 7, pretty = TRUE, null = "null")
