# Simulates glm_data.csv, and stores what R makes of it in glm_answers.csv.
# Run in this folder: Rscript glm_answers.R
set.seed(5)
n <- 500
d <- data.frame(
  year = sample(2001:2006, n, TRUE), cell = sample(0:24, n, TRUE),
  flag = sample(c("A", "B", "C"), n, TRUE), moon = round(runif(n), 2),
  hooks = sample(500:3000, n, TRUE)
)
eta <- -5.5 - 0.1 * (d$year - 2001) + rnorm(25, 0, 0.5)[d$cell + 1] + 0.3 * (d$flag == "B") + 0.4 * d$moon
d$catch <- rnbinom(n, size = 2, mu = d$hooks * exp(eta))
write.csv(d, "glm_data.csv", row.names = FALSE, quote = FALSE)

tight <- glm.control(epsilon = 1e-12, maxit = 100)
terms <- ~ factor(year) + flag + moon + factor(cell)
counts <- update(terms, catch ~ . + offset(log(hooks)))
fits <- list(
  "negative-binomial" = MASS::glm.nb(counts, d, control = tight),
  poisson = glm(counts, poisson, d, control = tight),
  binomial = glm(update(terms, cbind(catch, hooks - catch) ~ .), binomial, d, control = tight)
)
answers <- do.call(rbind, lapply(names(fits), function(family) {
  fit <- fits[[family]]
  table <- coef(summary(fit))[2:9, ]
  scalars <- c(deviance = deviance(fit), log_likelihood = logLik(fit), size = fit$theta)
  data.frame(
    family, term = c(rownames(table), names(scalars)),
    estimate = c(table[, 1], scalars), se = c(table[, 2], scalars * NA)
  )
}))
write.csv(answers, "glm_answers.csv", row.names = FALSE, quote = FALSE, na = "")
