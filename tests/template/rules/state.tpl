// Phases, bounds, a dev vector, a .pin file, and values that are carried between evaluations.
DATA_SECTION
  init_vector y(1,6)
  number weight
  !! weight = 1;
PARAMETER_SECTION
  init_number level
  init_bounded_dev_vector dev(1,3,-5,5,2)
  init_bounded_number slope(0,4,3)
  init_number offset(-1)
  init_number pinned(-1)
  number early
  sdreport_vector fitted(1,6)
  sdreport_number in_sd_phase
  sdreport_number held
  objective_function_value f
BETWEEN_PHASES_SECTION
  if (current_phase() == 3) weight = 2 + value(dev(1));
PROCEDURE_SECTION
  for (int i = 1; i <= 6; i++) fitted(i) = level + dev((i + 1) / 2) + slope * (i % 2) + offset;
  offset = 0.5 * pinned;
  if (current_phase() == 1) early = square(level);
  f = weight * norm2(y - fitted) + norm2(dev) + early;
  held = value(level) * slope;
  if (sd_phase()) in_sd_phase = exp(slope);
FINAL_SECTION
  ofstream out("errors.txt");
  out << fitted.sd << endl;
