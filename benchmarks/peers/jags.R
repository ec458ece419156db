# Rscript jags.R DATA.csv DRAWS.csv: Meyer and Millar's model. Prints the CPU seconds of sampling.
suppressMessages(library(rjags))
given <- commandArgs(TRUE)
stock <- read.csv(given[1], comment.char = "#")
code <- "model {
  K ~ dlnorm(5.042905, 3.7603664)
  r ~ dlnorm(-1.38, 3.845)
  inverse_q ~ dgamma(0.001, 0.001)
  process_precision ~ dgamma(3.785518, 0.010223)
  index_precision ~ dgamma(1.708603, 0.008613854)
  P[1] ~ dlnorm(0, process_precision)
  for (t in 2:years) {
    P[t] ~ dlnorm(log(max(P[t-1] * (1 + r * (1 - P[t-1])) - landed[t-1] / K, 0.001)), process_precision)
  }
  for (t in 1:years) {
    index[t] ~ dlnorm(log(K * P[t] / inverse_q), index_precision)
  }
}"
start <- function(chain) list(
  K = 250, r = 0.3, inverse_q = 4, process_precision = 300, index_precision = 80,
  P = stock$index / stock$index[1], .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain
)
model <- jags.model(
  textConnection(code), list(landed = stock$catch, index = stock$index, years = nrow(stock)),
  start, n.chains = 4, quiet = TRUE
)
update(model, 5000, progress.bar = "none")
time <- system.time(draws <- coda.samples(model, c("K", "r"), 100000, thin = 20, progress.bar = "none"))
write.csv(as.matrix(draws), given[2], row.names = FALSE)
cat(sum(time[1:2]), "\n")
