// A Poisson random walk, by the Laplace approximation.
DATA_SECTION
  init_vector count(1,12)
PARAMETER_SECTION
  init_number level
  init_bounded_number log_sd(-3,2,2)
  random_effects_vector walk(1,12,2)
  sdreport_number last
  objective_function_value f
PROCEDURE_SECTION
  f = 0.5 * square(walk(1));
  for (int i = 2; i <= 12; i++) f += log_sd + 0.5 * square((walk(i) - walk(i-1)) / exp(log_sd));
  for (int i = 1; i <= 12; i++) f += exp(level + walk(i)) - count(i) * (level + walk(i));
  if (sd_phase()) last = exp(level + walk(12));
