# sdmTMB's index for the sets and grid that fit_sdmtmb.py wrote:
#   Rscript fit.R FOLDER FAMILY NODES PROFILE ANSWER.json
suppressMessages({library(sdmTMB); library(jsonlite)})
given <- commandArgs(TRUE)
sets <- read.csv(file.path(given[1], "sets.csv"))
grid <- read.csv(file.path(given[1], "grid.csv"))
family <- switch(given[2], nbinom2 = nbinom2(), delta_gamma = delta_gamma())
nodes <- as.integer(given[3])

sets$vessel <- factor(sets$vessel)
sets$log_hbf <- log(sets$hbf / 12)
grid <- replicate_df(grid, "year", sort(unique(sets$year)))
grid$log_hbf <- 0
grid$vessel <- sets$vessel[1]

# The mesh adds a border to the knots, so ask for fewer until it is small enough.
knots <- nodes
repeat {
  mesh <- make_mesh(unique(sets[c("x", "y")]), c("x", "y"), n_knots = knots, type = "kmeans")
  if (mesh$mesh$n <= nodes || knots <= 5) break
  knots <- max(5, knots - ceiling((mesh$mesh$n - nodes) / 2))
}
mesh <- make_mesh(sets, c("x", "y"), mesh = mesh$mesh)

# `profile` moves the fixed effects to the inner problem, and `do_index` saves a second model and
# its errors. sdmTMB's manual gives both for speed. The joint precision serves only simulation.
start <- proc.time()
fit <- sdmTMB(
  catch ~ 0 + factor(year) + log_hbf + I(log_hbf^2) + (1 | vessel),
  data = sets, mesh = mesh, time = "year", family = family, offset = log(sets$hooks / 1000),
  spatial = "on", spatiotemporal = "ar1",
  control = sdmTMBcontrol(profile = as.logical(given[4]), get_joint_precision = FALSE),
  do_index = TRUE,
  predict_args = list(newdata = grid, re_form_iid = NA, offset = rep(0, nrow(grid))),
  index_args = list(area = grid$area)
)
fitted <- proc.time()
index <- get_index(fit, bias_correct = TRUE)
busy <- function(times) times[["user.self"]] + times[["sys.self"]]

write_json(list(
  index = index$est, lower = index$lwr, upper = index$upr, nodes = mesh$mesh$n,
  converged = fit$model$convergence == 0 && fit$sd_report$pdHess,
  gradient = max(abs(fit$gradients)),
  fit_seconds = busy(fitted - start), bias_seconds = busy(proc.time() - fitted),
  sdmtmb = format(packageVersion("sdmTMB")), tmb = format(packageVersion("TMB")),
  blas = basename(extSoftVersion()[["BLAS"]])
), given[5], auto_unbox = TRUE, digits = NA)
