# Writes cokriging.json: universal co-kriging of log zinc and log copper in Meuse, with the models that REML fits.
# Run it from the top of the repository.
library(gstat)
meuse <- read.csv("data/meuse.csv")
grid <- read.csv("data/meuse_grid.csv")
targets <- grid[seq(1, nrow(grid), 200), ]

cokriged <- function(zinc, copper, nugget, sill, scale) {
  model <- function(k) vgm(sill[k], "Exp", scale, nugget[k])
  g <- gstat(NULL, "zinc", log(zinc) ~ sqrt(dist), zinc, locations = ~ x + y, model = model(1), set = list(nocheck = 1))
  g <- gstat(g, "copper", log(copper) ~ sqrt(dist), copper, locations = ~ x + y, model = model(3))
  found <- predict(gstat(g, c("zinc", "copper"), model = model(2)), targets, debug.level = 0)
  columns <- c(zinc_mean = "zinc.pred", zinc_variance = "zinc.var", copper_mean = "copper.pred", copper_variance = "copper.var")
  numbers <- sapply(columns, function(name) paste(signif(found[[name]], 8), collapse = ", "))
  paste0("{\n", paste0('  "', names(columns), '": [', numbers, "]", collapse = ",\n"), "\n }")
}

odd <- seq(1, nrow(meuse), 2)
shared <- cokriged(meuse, meuse, c(0.0668278, 0.0389113, 0.0326094), c(0.153387, 0.0940924, 0.115318), 300.995)
apart <- cokriged(meuse[odd, ], meuse[-odd, ], c(0.0663039, 0, 0.0452984), c(0.15483, 0.1016939, 0.0667937), 186.307)
peer <- paste("gstat", packageVersion("gstat"))
cat('{\n "peer": "', peer, '",\n "shared": ', shared, ',\n "apart": ', apart, "\n}\n", sep = "", file = "tests/reference/cokriging.json")
