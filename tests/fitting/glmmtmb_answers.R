# Simulates glmmtmb_data.csv, and stores glmmTMB's REML fits of it in glmmtmb_answers.csv.
# Run in this folder: Rscript glmmtmb_answers.R
library(glmmTMB)
set.seed(12)
n <- 900
d <- data.frame(year = sample(2001:2006, n, TRUE), lat = sample(c(2.5, 7.5, 12.5, 17.5), n, TRUE))
d$vessel <- pmin(pmax(round(6 * (d$year - 2000) + rnorm(n, 0, 7)), 1), 40)
d$port <- sample(15, n, TRUE)
d$moon <- sample(n) / 1000
d$hooks <- sample(500:3000, n, TRUE)
eta <- -5.5 - 0.1 * (d$year - 2001) + 0.03 * d$lat + 0.4 * d$moon
eta <- eta + rnorm(40, 0, 0.4)[d$vessel] + rnorm(15, 0, 0.25)[d$port]
d$catch <- rnbinom(n, size = 4, mu = d$hooks * exp(eta))
write.csv(d, "glmmtmb_data.csv", row.names = FALSE, quote = FALSE)

formula <- catch ~ factor(year) + moon + factor(lat) + (1 | vessel) + (1 | port) + offset(log(hooks))
fit <- glmmTMB(formula, d, family = nbinom2, REML = TRUE)
fixed <- coef(summary(fit))$cond[2:7, ]
log_sd <- summary(fit$sdr, "fixed")[rownames(summary(fit$sdr, "fixed")) == "theta", ]
vessels <- subset(as.data.frame(ranef(fit)), grpvar == "vessel")
answers <- data.frame(
  term = c(2002:2006, "moon", "log sd vessel", "log sd port", paste("vessel:", vessels$grp), "size"),
  estimate = c(fixed[, 1], log_sd[, 1], vessels$condval, sigma(fit)),
  se = c(fixed[, 2], log_sd[, 2], vessels$condsd, NA)
)
write.csv(answers, "glmmtmb_answers.csv", row.names = FALSE, quote = FALSE, na = "")
