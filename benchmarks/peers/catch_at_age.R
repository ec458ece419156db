# Rscript catch_at_age.R FOLDER, which holds the template and the inputs.R of catch_at_age_tmb.py.
# Prints the least objective, the last log spawning biomass and its sd, the first copy's least
# objective, and the CPU seconds of a whole fit, of a refit, and of a tuned refit.
suppressMessages(library(TMB))
setwd(commandArgs(TRUE)[1])
invisible(capture.output(compile("catch_at_age.cpp", "-O2", framework = "TMBad")))
dyn.load(dynlib("catch_at_age"))
source("inputs.R")

taped <- function(logs, from) {
  data$logs <- logs
  MakeADFun(data, from, random = "state", DLL = "catch_at_age", silent = TRUE)
}
whole <- function(...) {
  model <- taped(data$logs, start)
  found <- nlminb(model$par, model$fn, model$gr, scale = 1 / spread)
  list(model = model, found = found, report = sdreport(model, found$par))
}
fit <- whole()
best <- fit$model$env$parList(fit$found$par)

refit <- function(copy) {
  model <- taped(copies[, copy], best)
  nlminb(model$par, model$fn, model$gr, scale = 1 / spread)$objective
}
# As our batch does: one tape for all, and coordinates that make the first optimum round.
root <- t(chol(fit$report$cov.fixed))
tuned <- function(copy) {
  model <- fit$model
  model$env$data$logs <- copies[, copy]
  model$env$value.best <- Inf
  at <- function(step) drop(best$theta + root %*% step)
  slope <- function(step) drop(model$gr(at(step)) %*% root)
  nlminb(0 * spread, function(step) model$fn(at(step)), slope, control = list(rel.tol = 1e-7))$objective
}
seconds <- function(work, count) sum(system.time(for (i in 1:count) work(i))[1:2]) / count

last <- max(which(names(fit$report$value) == "log_ssb"))
found <- c(fit$found$objective, fit$report$value[last], fit$report$sd[last], tuned(1))
cat("\n", format(found, digits = 12), seconds(whole, 2), seconds(refit, 3), seconds(tuned, 10), "\n")
