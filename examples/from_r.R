# A whole delta-model analysis from base R, on a simulated logbook. docs/r.md explains each step.
# Run it in an empty folder. Set HABITAT_ENGINE to the program's path if that is not on your PATH.

# 1. Call the engine from R
program <- Sys.getenv("HABITAT_ENGINE", "habitat-engine")
engine <- function(...) {
  status <- system2(program, shQuote(c(...)))
  if (status != 0) stop("habitat-engine failed. Its message is above.")
}

# 2. Save the logbook
set.seed(1)
n <- 3000
stock <- setNames(seq(1, 0.5, length.out = 8), 2011:2018)
bottom <- function(lat, lon) 4000 + 1000 * sin(lon / 2) * cos(lat / 3)
sets <- data.frame(
  year = sample(2011:2018, n, TRUE), month = sample(12, n, TRUE),
  lat = runif(n, -10, 10), lon = runif(n, -150, -120),
  vessel = sample(20, n, TRUE), hbf = sample(10:25, n, TRUE),
  hooks = sample(1500:3000, n, TRUE), moon = runif(n)
)
sets$flag <- ifelse(sets$vessel <= 12, "A", "B")
sets$bottom <- bottom(sets$lat, sets$lon)
density <- with(sets, stock[as.character(year)] * exp((4000 - bottom) / 2000 - (lat / 10)^2))
skill <- with(sets, exp(rnorm(20, 0, 0.2)[vessel] + 0.3 * (flag == "B") + 0.4 * moon))
fish <- rnbinom(n, mu = sets$hooks / 1000 * density * skill, size = 3)
sets$catch <- round(rgamma(n, shape = 4 * fish, scale = 10))  # kg
saveRDS(sets, "sets.rds")

# 3. Save the grid
grid <- expand.grid(lat = seq(-9.5, 9.5), lon = seq(-149.5, -120.5))
grid$area <- 111.2^2 * cos(grid$lat * pi / 180)  # square km
grid$bottom <- bottom(grid$lat, grid$lon)
saveRDS(grid, "grid.rds")

# 4. Write the study
writeLines('
species = "BET"

[[fishery]]
path = "sets.rds"
catch_unit = "kg"

[index]
domain = "grid.rds"

[fit]
model = "spatiotemporal"
family = "delta-lognormal"
habitat = false
covariates = ["flag"]
smooth = ["moon", "bottom"]
random = ["vessel"]
density = ["bottom"]
resolution = 5
seasonal = false
', "study.toml")

# 5. Fit the model
engine("fit", "study.toml", "--out", "fitted", "--overwrite")
index <- read.csv("fitted/index.csv")
index$truth <- stock / mean(stock)
print(index[c("year", "index", "lower", "upper", "se_log", "truth")], digits = 2)

# 6. Check the fit
effects <- read.csv("fitted/effects.csv")
curve <- subset(effects, term == "bottom" & part == "positive")
matplot(curve$value, curve[c("estimate", "lower", "upper")], type = "l", lty = c(1, 2, 2),
        col = 1, xlab = "Bottom depth (m)", ylab = "Effect on log catch")
qqnorm(read.csv("fitted/residuals.csv")$residual)
abline(0, 1)

# 7. Predict
new <- merge(grid, data.frame(year = 2011:2018))
new <- transform(new, flag = "A", moon = 0.5, hbf = 18, hooks = 1000)
saveRDS(new, "new.rds")
engine("predict", "fitted", "--data", "new.rds", "--out", "predicted.csv", "--overwrite")
predicted <- read.csv("predicted.csv")
last <- xtabs(density ~ lon + lat, subset(predicted, year == 2018))
image(unique(grid$lon), unique(grid$lat), last, xlab = "Longitude", ylab = "Latitude")
total <- with(predicted, tapply(density * area, year, sum))
print(round(total / mean(total), 2))

# 8. Fit the sensitivity runs
cat('
[[sensitivity]]
name = "Delta-gamma"
fit = { family = "delta-gamma" }

[[sensitivity]]
name = "Tweedie"
fit = { family = "tweedie" }

[[sensitivity]]
name = "Flag A only"
fishery = { flags = ["A"] }
unset = ["fit.covariates"]
', file = "study.toml", append = TRUE)
engine("sensitivity", "study.toml", "--out", "runs", "--overwrite")
changes <- read.csv("runs/run-changes.csv")
print(changes[c("run", "change", "change_lower", "change_upper")], digits = 2)
print(read.csv("runs/runs.csv")[c("run", "rank", "difference", "se")], digits = 2)

# 9. Export the index
engine("export", "fitted", "--format", "ss3", "--min-se", "0.1", "--out", "index.ss", "--overwrite")
