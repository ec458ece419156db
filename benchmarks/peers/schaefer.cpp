// Meyer and Millar's Schaefer model for TMB, with log biomass as random effects.
// The priors are on the log scale, as kafka-jax takes them at its mode.
#include <TMB.hpp>

template <class Type>
Type log_prior_of_sd(Type log_sd, Type shape, Type rate) {
  return -2 * shape * log_sd - rate * exp(-2 * log_sd);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(landed);
  DATA_VECTOR(log_index);
  PARAMETER(log_k);
  PARAMETER(log_r);
  PARAMETER(log_q);
  PARAMETER(log_process_sd);
  PARAMETER(log_index_sd);
  PARAMETER_VECTOR(log_depletion);

  Type k = exp(log_k), r = exp(log_r), process_sd = exp(log_process_sd);
  Type total = dnorm(log_k, Type(5.042905), Type(0.5156855), true) +
               dnorm(log_r, Type(-1.38), Type(0.5099785), true) -
               Type(0.001) * (log_q + exp(-log_q)) +
               log_prior_of_sd(log_process_sd, Type(3.785518), Type(0.010223)) +
               log_prior_of_sd(log_index_sd, Type(1.708603), Type(0.008613854));
  Type expected = 1;
  for (int t = 0; t < landed.size(); t++) {
    total += dnorm(log_depletion(t), log(expected), process_sd, true);
    Type depletion = exp(log_depletion(t));
    expected = depletion * (1 + r * (1 - depletion)) - landed(t) / k;
    expected = CppAD::CondExpGt(expected, Type(0.002), expected, Type(0.002) / (2 - expected / 0.002));
  }
  vector<Type> log_biomass = log_depletion + log_k;
  total += dnorm(log_index, vector<Type>(log_biomass + log_q), exp(log_index_sd), true).sum();

  Type log_msy = log_r + log_k - log(Type(4));
  ADREPORT(log_msy);
  ADREPORT(log_biomass);
  return -total;
}
