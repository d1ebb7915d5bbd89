// A small statistical catch-at-age model, with one fishery and one survey.
DATA_SECTION
  init_int first_year
  init_int last_year
  init_int ages
  init_number M
  init_vector weight(1,ages)                    // kg
  init_vector maturity(1,ages)
  init_number recruit_sd
  init_number catch_cv
  init_number survey_cv
  init_number sample_size
  init_vector catch_weight(first_year,last_year)  // t
  init_vector survey(first_year,last_year)
  init_matrix catch_shares(first_year,last_year,1,ages)
  init_int end_mark
  !! if (end_mark != 999) { cerr << "The data do not end with 999" << endl; ad_exit(1); }
  vector age(1,ages)
  !! age.fill_seqadd(1,1);
  !!CLASS ofstream draws("draws.txt");

INITIALIZATION_SECTION
  log_recruits 9
  log_F -1.5

PARAMETER_SECTION
  init_number log_recruits(1)                   // thousands
  init_number log_q(1)
  init_bounded_vector log_F(first_year,last_year,-8,2,2)
  init_bounded_dev_vector recruit_dev(first_year-ages+1,last_year,-5,5,2)
  init_bounded_number age_50(0.5,5,3)
  init_bounded_number spread(0.1,2,3)
  vector selectivity(1,ages)
  matrix N(first_year,last_year,1,ages)
  matrix C(first_year,last_year,1,ages)
  vector F(first_year,last_year)
  vector index(first_year,last_year)
  vector like(1,4)
  sdreport_vector SSB(first_year,last_year)     // t
  sdreport_number depletion
  objective_function_value total

PROCEDURE_SECTION
  get_numbers();
  get_likelihood();
  depletion = SSB(last_year) / SSB(first_year);
  if (mceval_phase()) draws << depletion << " " << SSB(last_year) << endl;

FUNCTION get_numbers
  selectivity = 1 / (1 + mfexp((age_50 - age) / spread));
  F = mfexp(log_F);
  for (int a = 1; a <= ages; a++)
    N(first_year,a) = mfexp(log_recruits + recruit_dev(first_year-a+1) - M*(a-1));
  N(first_year,ages) /= 1 - exp(-M);
  for (int y = first_year; y <= last_year; y++)
  {
    dvar_vector Z = M + F(y) * selectivity;
    dvar_vector survivors = elem_prod(N(y), mfexp(-Z));
    C(y) = elem_prod(elem_div(Z - M, Z), N(y) - survivors);
    SSB(y) = N(y) * elem_prod(weight, maturity);
    index(y) = mfexp(log_q) * (N(y) * weight);
    if (y == last_year) break;
    N(y+1,1) = mfexp(log_recruits + recruit_dev(y+1));
    N(y+1)(2,ages) = ++survivors(1,ages-1);
    N(y+1,ages) += survivors(ages);
  }

FUNCTION get_likelihood
  like.initialize();
  like(1) = 0.5 * norm2(log(catch_weight) - log(C * weight)) / square(catch_cv);
  like(2) = 0.5 * norm2(log(survey) - log(index)) / square(survey_cv);
  for (int y = first_year; y <= last_year; y++)
    like(3) -= sample_size * catch_shares(y) * log(elem_div(C(y) / sum(C(y)), catch_shares(y) + 1e-10));
  like(4) = 0.5 * norm2(recruit_dev) / square(recruit_sd);
  total = sum(like);

REPORT_SECTION
  report << "# SSB" << endl << SSB << endl;
  report << "# F" << endl << F << endl;
  report << "# N" << endl << N << endl;
