// kafka-jax's default catch-at-age model for TMB, with log N and log F as random effects.
// Each AR(1) vector is written as a chain of conditional densities, so no matrix is inverted and
// the Hessian is as sparse as it can be. Every parameter is an entry of theta, on the working
// scale, and the integer data say which entry each place takes. Counting starts at zero.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  // One entry for each observation, sorted by year, fleet and age. Fleet 0 is the catch.
  DATA_VECTOR(logs);
  DATA_UPDATE(logs);
  DATA_IVECTOR(year);
  DATA_IVECTOR(age);
  DATA_IVECTOR(q_at);
  DATA_IVECTOR(sd_at);
  DATA_IVECTOR(correlation_at);
  DATA_IVECTOR(lag);  // In ages, since the error that this one follows. Zero if there is none.
  DATA_VECTOR(timing);
  // By age and year.
  DATA_MATRIX(mortality);
  DATA_MATRIX(weight);
  DATA_MATRIX(maturity);
  DATA_VECTOR(reference_ages);
  DATA_IVECTOR(fishing_row);
  DATA_IVECTOR(fishing_sd_at);
  DATA_IVECTOR(process_sd_at);
  DATA_IVECTOR(single_at);
  DATA_VECTOR(first_state);
  DATA_IVECTOR(prior_at);
  DATA_VECTOR(prior_mean);
  DATA_VECTOR(prior_sd);
  DATA_IVECTOR(younger_at);
  DATA_IVECTOR(older_at);
  DATA_VECTOR(give);
  PARAMETER_VECTOR(theta);
  PARAMETER_MATRIX(state);

  int ages = mortality.rows(), years = state.cols(), walks = state.rows() - ages, last = ages - 1;
  vector<Type> natural = exp(theta), share = natural / (1 + natural);
  Type level = theta(single_at(0)), memory = 2 * share(single_at(1)) - 1;
  Type together = 2 * share(single_at(2)) - 1, fresh = sqrt(1 - together * together);

  Type total = 0;
  for (int i = 0; i < prior_at.size(); i++)
    total += dnorm(theta(prior_at(i)), prior_mean(i), prior_sd(i), true);
  for (int i = 0; i < give.size(); i++)
    total += dnorm(theta(older_at(i)), theta(younger_at(i)), give(i), true);
  for (int i = 0; i < state.rows(); i++) total += dnorm(state(i, 0), first_state(i), Type(5), true);

  matrix<Type> log_f(ages, years), z(ages, years);
  vector<Type> ssb(years), fbar(years);
  ssb.setZero();
  fbar.setZero();
  for (int t = 0; t < years; t++)
    for (int a = 0; a < ages; a++) {
      log_f(a, t) = state(ages + fishing_row(a), t);
      if (a == last) log_f(a, t) += theta(single_at(3));
      Type f = exp(log_f(a, t));
      z(a, t) = f + mortality(a, t);
      fbar(t) += f * reference_ages(a);
      ssb(t) += exp(state(a, t)) * weight(a, t) * maturity(a, t);
    }

  for (int t = 1; t < years; t++) {
    for (int a = 0; a < ages; a++) {
      Type mean = a ? state(a - 1, t - 1) - z(a - 1, t - 1) : level + memory * (state(0, t - 1) - level);
      if (a == last) mean = log(exp(mean) + exp(state(a, t - 1) - z(a, t - 1)));
      Type error = (state(a, t) - mean) / natural(process_sd_at(a));
      total -= error * error / 2 + theta(process_sd_at(a));
    }
    Type before = 0;
    for (int k = 0; k < walks; k++) {
      Type change = (state(ages + k, t) - state(ages + k, t - 1)) / natural(fishing_sd_at(k));
      Type error = k ? (change - together * before) / fresh : change;
      total -= error * error / 2 + theta(fishing_sd_at(k));
      before = change;
    }
    total -= (walks - 1) * log(fresh);
  }

  Type before = 0;
  for (int i = 0; i < logs.size(); i++) {
    int a = age(i), t = year(i);
    Type mean = state(a, t);
    if (q_at(i) < 0)
      mean += log_f(a, t) + log((1 - exp(-z(a, t))) / z(a, t));
    else
      mean += theta(q_at(i)) - timing(i) * z(a, t);
    Type error = (logs(i) - mean) / natural(sd_at(i));
    if (lag(i)) {
      Type link = pow(share(correlation_at(i)), lag(i)), own = error - link * before;
      total -= (own * own / (1 - link * link) + log(1 - link * link)) / 2;
    } else {
      total -= error * error / 2;
    }
    total -= theta(sd_at(i));
    before = error;
  }
  total -= (logs.size() + (years - 1) * state.rows()) * log(2 * M_PI) / 2;

  vector<Type> log_ssb = log(ssb), log_fbar = log(fbar), log_recruits = state.row(0);
  ADREPORT(log_ssb);
  ADREPORT(log_fbar);
  ADREPORT(log_recruits);
  return -total;
}
