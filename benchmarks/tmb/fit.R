# Fits spatiotemporal.cpp to the model that fit_tmb.py wrote: Rscript fit.R SOURCE FOLDER
suppressMessages({library(TMB); library(Matrix); library(jsonlite)})
given <- commandArgs(TRUE)
setwd(given[2])
if (!file.exists(dynlib("spatiotemporal"))) {
  file.copy(given[1], ".")
  compile("spatiotemporal.cpp", "-O3 -march=native -g0", framework = "TMBad", safebounds = FALSE)
}
dyn.load(dynlib("spatiotemporal"))
data <- fromJSON("model.json")
for (name in c("area", "laplacian", "columns")) {
  data[[name]] <- with(data[[name]], sparseMatrix(i, j, x = x, dims = dims, index1 = FALSE))
}
for (name in c("season_modes", "contrasts")) data[[name]] <- with(data[[name]], matrix(as.numeric(x), dims[1], dims[2]))
periods <- length(data$level)
start <- list(
  theta = data$prior_centre, level = data$level, omega = 0 * data$eigenvalues,
  epsilon = matrix(0, length(data$eigenvalues), periods),
  season = matrix(0, ncol(data$season_modes), ncol(data$contrasts)),
  coefficients = numeric(ncol(data$columns)), nudge = numeric(0)
)
random <- c("level", "omega", "epsilon", "season", "coefficients")
random <- random[lengths(start[random]) > 0]
clock <- list(proc.time())

model <- MakeADFun(data, start, random = random, DLL = "spatiotemporal", silent = TRUE)
found <- nlminb(model$par, model$fn, model$gr)
clock <- c(clock, list(proc.time()))
report <- sdreport(model, found$par)
clock <- c(clock, list(proc.time()))
# The epsilon method, as sdmTMB does it: far quicker than sdreport's bias.correct.
best <- model$env$parList(found$par, model$env$last.par.best)
best$nudge <- numeric(periods)
nudged <- MakeADFun(data, best, random = random, DLL = "spatiotemporal", silent = TRUE)
total <- nudged$gr(nudged$par)[names(nudged$par) == "nudge"]
clock <- c(clock, list(proc.time()))

write_json(list(
  tmb = as.character(packageVersion("TMB")), converged = found$convergence == 0,
  cost = found$objective, theta = unname(found$par), theta_se = unname(sqrt(diag(report$cov.fixed))),
  coefficients = best$coefficients, total = total, se_log = report$sd,
  seconds = diff(sapply(clock, function(at) at[["elapsed"]])),
  cpu_seconds = diff(sapply(clock, function(at) sum(at[1:2])))
), "answer.json", digits = 10, auto_unbox = TRUE)
