# Simulates two small observer tables and stores what lme4 and geepack make of them.
# Run in this folder: Rscript make.R
set.seed(6)

segments <- expand.grid(hour = 1:8, set_id = 1:50)
n <- nrow(segments)
segments$soak_hours <- round(3 + 1.8 * segments$hour + rnorm(50)[segments$set_id], 1)
segments$dawn <- as.integer(segments$hour > sample(0:8, 50, TRUE)[segments$set_id])
segments$dusk <- as.integer(segments$hour > sample(0:8, 50, TRUE)[segments$set_id])
segments$hooks <- sample(100:300, n, TRUE)
eta <- with(segments, -6 + 0.07 * soak_hours + 0.2 * dawn + 0.5 * dusk + rnorm(50, 0, 0.6)[set_id])
segments$catch <- rbinom(n, segments$hooks, plogis(eta))
write.csv(segments[-1], "simulated-segments.csv", row.names = FALSE, quote = FALSE)
soak <- lme4::glmer(cbind(catch, hooks - catch) ~ soak_hours + dawn + dusk + (1 | set_id),
  segments, binomial, nAGQ = 15, control = lme4::glmerControl("bobyqa")
)

hooks <- expand.grid(hook = 1:36, set_id = 1:40)
hooks$soak_hours <- round(3 + hooks$hook / 4 + runif(40, 0, 3)[hooks$set_id], 1)
hooks$depth <- round(c(70, 120, 150, 150, 120, 70) * runif(40, 0.8, 1.6)[hooks$set_id])
hooks$bait <- factor(c("sardine", "sardine", "squid", "herring")[hooks$set_id %% 4 + 1])
hooks$bait <- relevel(hooks$bait, "sardine")
eta <- with(hooks, 0.4 - 0.12 * soak_hours + 0.008 * depth + c(0, -1.2, 0.6)[bait])
latent <- c(replicate(40, arima.sim(list(ar = 0.5), 36, sd = sqrt(0.75))))
hooks$remaining <- as.integer(pnorm(latent) < plogis(eta))
write.csv(hooks, "simulated-hooks.csv", row.names = FALSE, quote = FALSE)
bait <- geepack::geeglm(remaining ~ soak_hours + depth + bait, binomial, hooks,
  id = set_id, corstr = "ar1"
)

answer <- function(model, table, extra) {
  rbind(
    data.frame(model, term = rownames(table), estimate = table[, 1], se = table[, 2]),
    data.frame(model, term = names(extra), estimate = extra, se = NA)
  )
}
write.csv(rbind(
  answer("glmer", coef(summary(soak)), c(sd = unname(lme4::getME(soak, "theta")))),
  answer("geeglm", coef(summary(bait)), c(correlation = unname(bait$geese$alpha)))
), "answers.csv", row.names = FALSE, quote = FALSE)
