# Writes glmmtmb.json from the simulated logbook.csv.
suppressMessages({library(glmmTMB); library(jsonlite)})
sets <- read.csv("logbook.csv")
sets$effort <- log(sets$hooks) - mean(log(sets$hooks))
sets$moon <- (sets$moon - mean(sets$moon)) / sqrt(mean((sets$moon - mean(sets$moon))^2))
answer <- function(catch, family, dispformula = ~effort) {
  sets$catch <- sets[[catch]]
  fit <- glmmTMB(catch ~ 0 + factor(year) + moon + (1 | vessel) + offset(log(hooks)), sets,
                 family = family, dispformula = dispformula, REML = TRUE)
  list(
    log_likelihood = -fit$fit$objective, parameters = as.list(split(unname(fit$fit$par), names(fit$fit$par))),
    coefficients = unname(fixef(fit)$cond), se = unname(sqrt(diag(vcov(fit)$cond))),
    vessels = ranef(fit)$cond$vessel[, 1]
  )
}
write_json(list(
  version = as.character(packageVersion("glmmTMB")),
  `negative-binomial` = answer("fish", nbinom2), poisson = answer("fish", poisson, ~1),
  tweedie = answer("weight", tweedie)
), "glmmtmb.json", digits = 10)
