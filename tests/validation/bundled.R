# Writes bundled.csv: survreg's results on the bundled data. Run it in this folder, with Rscript.
library(survival)
data <- function(name) read.csv(file.path("..", "..", "skalt", "datasets", name))
arrhenius <- function(celsius) 1 / (8.617333262e-5 * (celsius + 273.15))

motors <- transform(data("class_b_motorettes.csv"), level = temp_C, x = arrhenius(temp_C))
fluid <- transform(data("insulating_fluid_4_levels.csv"), level = voltage_kV, x = log(voltage_kV))
motors$life <- with(motors, Surv(time, event))
fluid$life <- with(fluid, Surv(time, event))
# The motorettes again, as if each failure had been found at the next multiple of 500 hours.
readouts <- motors
passed <- ifelse(motors$event == 1, motors$time %/% 500 * 500, motors$time)
readouts$life <- Surv(ifelse(passed > 0, passed, NA), ifelse(motors$event == 1, passed + 500, NA), type = "interval2")

tests <- list(
  motorettes = list(motors, arrhenius(130)),
  readouts = list(readouts, arrhenius(130)),
  fluid = list(fluid, log(20))
)
rows <- NULL
for (name in names(tests)) for (life in c("weibull", "lognormal", "loglogistic", "exponential")) {
  table <- tests[[name]][[1]]
  fit <- function(formula) survreg(formula, table, dist = life, control = list(rel.tolerance = 1e-13, maxiter = 200))
  line <- fit(life ~ x)
  b10 <- predict(line, data.frame(x = tests[[name]][[2]]), type = "uquantile", p = 0.1, se.fit = TRUE)
  # Only the fluid has failures at every level.
  levels <- if (name == "fluid") 2 * (fit(life ~ factor(level))$loglik[2] - line$loglik[2]) else NA
  rows <- rbind(rows, data.frame(
    data = name, distribution = life, slope = coef(line)[[2]], error = sqrt(vcov(line)[2, 2]),
    log_likelihood = line$loglik[2], b10 = exp(b10$fit), wald_lower = exp(b10$fit - qnorm(0.95) * b10$se.fit),
    lack_of_fit = levels
  ))
}
write.csv(rows, "bundled.csv", row.names = FALSE, quote = FALSE)
