# A whole small job, from file to file: fit a spherical model to Meuse's zinc and krige its grid.
suppressMessages(library(gstat))
sites <- read.csv("data/meuse.csv")
targets <- read.csv("data/meuse_grid.csv")
sample <- variogram(zinc ~ 1, ~ x + y, sites)
model <- fit.variogram(sample, vgm("Sph"))
prediction <- krige(zinc ~ 1, ~ x + y, sites, targets, model, debug.level = 0)
write.csv(prediction, file.path(commandArgs(trailingOnly = TRUE), "prediction.csv"), row.names = FALSE)
