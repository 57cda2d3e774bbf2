# R's answers on simulated.csv, stored in answers.csv so that the tests need no R.
# In this folder: Rscript answers.R
# simulated.csv is observed.by_bin(). The binomial models count a fish as a success among hooks.
suppressMessages({ library(MASS); library(lme4) })
d <- read.csv("simulated.csv")
d$D <- d$depth / 1000
answers <- list()
keep <- function(case, beta, covariance, ...) {
  se <- sqrt(diag(as.matrix(covariance)))
  values <- c(setNames(beta, sprintf("estimate%d", seq_along(beta))),
              setNames(se, sprintf("se%d", seq_along(se))), ...)
  answers[[case]] <<- data.frame(case, name = names(values), value = signif(values, 10))
}

tight <- glmerControl("bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-10, maxfun = 1e5))
# glmer's Hessian comes from finite differences, which fail on raw powers of depth. So it is
# given orthogonal columns Q, and its answers are mapped back.
keep_glmer <- function(case, model, family, X, nodes) {
  back <- solve(qr.R(qr(X))) * sqrt(nrow(X))
  d$Q <- X %*% back
  fit <- glmer(model, d, family, tight, nAGQ = nodes)
  keep(paste("glmer", case, nodes), c(back %*% fixef(fit)), back %*% vcov(fit) %*% t(back),
       sd = unname(getME(fit, "theta")), log_likelihood = c(logLik(fit)),
       first_effect = ranef(fit)$set[1, 1])
}
for (nodes in c(1, 9)) {
  keep_glmer("poisson", catch ~ 0 + Q + offset(log(hooks)) + (1 | set), poisson,
             model.matrix(~ D + I(D^2) + I(D^3), d), nodes)
  keep_glmer("binomial", cbind(catch, hooks - catch) ~ 0 + Q + (1 | set), binomial,
             model.matrix(~ D + soak_hours, d), nodes)
}

control <- glm.control(1e-11, 200)
keep_glm <- function(case, fit) {
  beta <- coef(fit)[!grepl("factor(set)", names(coef(fit)), fixed = TRUE)]
  keep(case, beta, vcov(fit)[names(beta), names(beta)], deviance = deviance(fit), aic = AIC(fit),
       theta = fit$theta, residual_df = df.residual(fit))
}
bigeye <- function(D) exp(7.83 * D - 12.25 * D^2 + 7.20 * D^3)

# Chapter 6, on the sets that caught a fish.
caught <- d[ave(d$catch, d$set, FUN = sum) > 0, ]
caught$bin <- outer(caught$depth, sort(unique(caught$depth))[-1], "==") * 1
terms <- c("no-depth" = "offset(log(hooks))", habitat = "offset(log(hooks * p))",
           published = "offset(log(hooks * bigeye(D)))", factor = "bin + offset(log(hooks))",
           quadratic = "D + I(D^2) + offset(log(hooks))",
           cubic = "D + I(D^2) + I(D^3) + offset(log(hooks))")
for (name in names(terms)) {
  model <- as.formula(paste("catch ~ 0 + factor(set) +", terms[name]))
  keep_glm(paste("poisson", name), glm(model, poisson, caught, control = control))
  keep_glm(paste("negative-binomial", name), glm.nb(model, caught, control = control))
}

# Chapter 8.
away <- function(x) x - weighted.mean(x, d$hooks)
e <- transform(d, N = away(lat), E = away(lon), S = away(soak_hours), B = away(hbf),
               Z = D - 0.175, effective = hooks * bigeye(D) / bigeye(0.175))
sets <- aggregate(cbind(catch, hooks, effective) ~ set + period + N + E + S + B, e, sum)
shared <- catch ~ period + N + I(N^2) + E + I(E^2) + S + I(S^2)
form <- function(more, data) glm.nb(update(shared, more), data, control = control)
keep_glm("hook", form(~ . + Z + I(Z^2) + offset(log(hooks)), e))
keep_glm("operation", form(~ . + B + I(B^2) + offset(log(hooks)), sets))
keep_glm("offset", form(~ . + offset(log(effective)), sets))

versions <- sprintf("# R %s, MASS %s, lme4 %s", getRversion(), packageVersion("MASS"),
                    packageVersion("lme4"))
table <- capture.output(write.csv(do.call(rbind, answers), row.names = FALSE, quote = FALSE))
writeLines(c(versions, table), "answers.csv")
