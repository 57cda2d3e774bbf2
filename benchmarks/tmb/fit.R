# Fits spatiotemporal.cpp to the model that tmb_peer.py wrote: Rscript fit.R SOURCE FOLDER
suppressMessages({library(TMB); library(Matrix); library(jsonlite)})
given <- commandArgs(TRUE)
setwd(given[2])
built <- file.exists(dynlib("spatiotemporal"))
if (!built || !identical(readLines(given[1]), readLines("spatiotemporal.cpp"))) {
  file.copy(given[1], ".", overwrite = TRUE)
  compile("spatiotemporal.cpp", "-O3 -march=native -g0", framework = "TMBad", safebounds = FALSE)
}
dyn.load(dynlib("spatiotemporal"))

for_tmb <- function(item) {
  if (!is.list(item) || !length(item)) return(if (is.matrix(item)) item else as.numeric(item))
  if (is.null(item$dims)) return(lapply(item, for_tmb))
  values <- as.numeric(item$x)
  if (is.null(item$i)) return(matrix(values, item$dims[1], item$dims[2]))
  sparseMatrix(as.numeric(item$i), as.numeric(item$j), x = values, dims = item$dims, index1 = FALSE, repr = "T")
}
data <- for_tmb(fromJSON("model.json", simplifyDataFrame = FALSE))
field_size <- with(data, length(eigenvalues) * (periods + 1) + ncol(season_modes) * ncol(contrasts))
gathered <- function(items, get) unlist(lapply(items, get))

model_of <- function(parts, start = list(), joint = FALSE) {
  usual <- list(
    thetas = gathered(parts, function(part) part$prior_centre),
    effects = gathered(parts, function(part) c(part$level, numeric(field_size + length(part$column_sd)))),
    nudge = numeric(0)
  )
  data$parts <- parts
  data$joint <- as.numeric(joint)
  MakeADFun(data, modifyList(usual, start), random = "effects", DLL = "spatiotemporal", silent = TRUE)
}

fitted <- function(parts, start = list(), joint = FALSE) {
  model <- model_of(parts, start, joint)
  found <- nlminb(model$par, model$fn, model$gr)
  best <- model$env$parList(found$par, model$env$last.par.best)
  estimates <- list(
    converged = found$convergence == 0, cost = found$objective, theta = unname(found$par),
    coefficients = tail(best$effects, length(parts[[length(parts)]]$column_sd))
  )
  list(model = model, best = best, estimates = estimates)
}

errors_of <- function(model, best) {
  report <- sdreport(model, best$thetas)
  asked <- names(report$value) == "log_expected"
  list(
    se_log = report$sd[!asked], log_expected = unname(report$value[asked]),
    se_log_expected = report$sd[asked]
  )
}

# The epsilon method, as sdmTMB does it: far quicker than sdreport's bias.correct.
totals_of <- function(parts, best, joint = FALSE) {
  best$nudge <- numeric(data$periods)
  nudged <- model_of(parts, best, joint)
  list(total = nudged$gr(nudged$par)[names(nudged$par) == "nudge"])
}

one_part <- function(parts) {
  clock <- list(proc.time())
  fit <- fitted(parts)
  clock <- c(clock, list(proc.time()))
  errors <- errors_of(fit$model, fit$best)
  clock <- c(clock, list(proc.time()))
  totals <- totals_of(parts, fit$best)
  clock <- c(clock, list(proc.time()))
  c(fit$estimates, errors, totals, list(
    seconds = diff(sapply(clock, function(at) at[["elapsed"]])),
    cpu_seconds = diff(sapply(clock, function(at) sum(at[1:2])))
  ))
}

# The parts in turn, with p(0) / p(x) held in the second. Then both at once, with nothing held.
delta <- function(parts) {
  encounter <- fitted(parts[1])
  held <- parts
  gain <- encounter$model$report(encounter$model$env$last.par.best)$gain
  held[[2]]$fitted$offset <- parts[[2]]$fitted$offset - gain
  positive <- fitted(held[2])
  best <- Map(c, encounter$best, positive$best)
  both <- fitted(parts, best, joint = TRUE)
  c(
    list(encounter = encounter$estimates, positive = positive$estimates),
    errors_of(model_of(held, best), best), totals_of(held, best),
    list(joint = c(
      both$estimates[c("converged", "cost")], errors_of(both$model, both$best),
      totals_of(parts, both$best, joint = TRUE)
    ))
  )
}

answer <- if (length(data$parts) == 1) one_part(data$parts) else delta(data$parts)
answer$tmb <- as.character(packageVersion("TMB"))
write_json(answer, "answer.json", digits = 10, auto_unbox = TRUE)
