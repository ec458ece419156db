# Rscript tmb.R DATA.csv FOLDER: prints K, r, and the CPU seconds of a mode and of a whole fit.
suppressMessages(library(TMB))
given <- commandArgs(TRUE)
stock <- read.csv(given[1], comment.char = "#")
setwd(given[2])
invisible(capture.output(compile("schaefer.cpp", "-O2")))
dyn.load(dynlib("schaefer"))

mode <- function() {
  start <- list(
    log_k = log(300), log_r = log(0.3), log_q = log(0.2), log_process_sd = log(0.07),
    log_index_sd = log(0.2), log_depletion = log(stock$index / max(stock$index))
  )
  model <- MakeADFun(
    list(landed = stock$catch, log_index = log(stock$index)), start,
    random = "log_depletion", DLL = "schaefer", silent = TRUE
  )
  list(model = model, found = nlminb(model$par, model$fn, model$gr))
}
seconds <- function(work) {
  work()
  sum(system.time(for (i in 1:100) work())[1:2]) / 100
}
cat("\n", exp(mode()$found$par[1:2]), seconds(mode), seconds(function() sdreport(mode()$model)), "\n")
