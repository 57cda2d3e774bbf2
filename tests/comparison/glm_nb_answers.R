# Writes a simulated logbook and MASS::glm.nb's fits to it. Run in this folder with Rscript.
set.seed(13)
n <- 400
sets <- data.frame(
  year = rep(2001:2008, each = n / 8), quarter = sample(4, n, TRUE),
  lat = sample(c(2.5, 7.5, 12.5), n, TRUE), lon = sample(c(142.5, 147.5, 152.5, 157.5), n, TRUE),
  hooks = sample(15:30, n, TRUE) * 100, flag = sample(c("A", "B"), n, TRUE)
)
sets$hbf <- 5 + 3 * rbinom(n, 4, (sets$year - 2000) / 10)
rate <- with(sets, -6.5 - 0.1 * (year - 2001) + 0.06 * lat + 0.12 * hbf + 0.3 * (flag == "B"))
sets$catch <- rnbinom(n, size = 3, mu = sets$hooks * exp(rate))
write.csv(sets, "glm_nb_data.csv", row.names = FALSE, quote = FALSE)

formulas <- list(
  nominal = catch ~ 0 + factor(year) + offset(log(hooks)),
  glm = catch ~ 0 + factor(year) + paste(lat, lon) + flag + factor(hbf) + offset(log(hooks))
)
answers <- lapply(names(formulas), function(name) {
  fit <- MASS::glm.nb(formulas[[name]], sets, control = glm.control(1e-12, 100))
  index <- exp(coef(fit)[1:8])
  scaling <- diag(8) - matrix(index / sum(index), 8, 8, byrow = TRUE)
  data.frame(
    model = name, year = 2001:2008, index = index / mean(index), size = fit$theta,
    se_log = sqrt(diag(scaling %*% vcov(fit)[1:8, 1:8] %*% t(scaling))), deviance = deviance(fit)
  )
})
write.csv(do.call(rbind, answers), "glm_nb_answers.csv", row.names = FALSE, quote = FALSE)
