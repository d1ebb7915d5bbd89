// Each line of the report shows one rule. language.rep is what ADMB 13 wrote.
GLOBALS_SECTION
  #include <admodel.h>
  #define SHOW(name, x) report << #name << " " << (x) << endl;
  #define TWICE(x) (2 * (x))
  #define JOIN(a, b) a##b
  #if defined(NOT_DEFINED) || 2 < 1
    int chosen = 1;
  #elif TWICE(2) == 4
    int chosen = 2;
  #else
    int chosen = 3;
  #endif
  #include "included.cpp"
  int factorial(int n) { return n < 2 ? 1 : n * factorial(n - 1); }
  int kind(int) { return 1; }
  int kind(double) { return 2; }
  int kind(const dvector&) { return 3; }
  int kind(const dvar_vector&) { return 4; }
  template <class T> T half(T x) { return x / 2; }
  int calls() { static int count = 0; return ++count; }
  adstring label;

DATA_SECTION
  init_int three
  init_int two;
  init_ivector cut(1,3)
  init_vector words(1,2)
  init_vector none(1,0)
  init_ivector lengths(1,2)
  init_matrix ragged(1,2,1,lengths)
  init_3darray cube3(1,2,1,2,0,1)
  init_adstring other
  !! ad_comm::change_datafile_name(other);
  init_number second
  !! *(ad_comm::global_datafile) >> label;
  int flagged
 LOCAL_CALCS
  int on = option_match(ad_comm::argc, ad_comm::argv, "-level");
  flagged = on > -1 ? atoi(ad_comm::argv[on + 1]) : 0;
 END_CALCS
  vector v(1,4)
  matrix A(1,3,1,3)
  matrix B(2,3,5,7)

INITIALIZATION_SECTION
  inside 0.25
  outside 7
  from_data second

PARAMETER_SECTION
  init_number x
  init_number plain(-1)
  init_bounded_number middle(2,6,-1)
  init_bounded_number inside(0,1,-1)
  init_bounded_number outside(0,1,-1)
  init_bounded_number from_data(0,10,-1)
  init_bounded_number assigned(0,1,-1)
  init_bounded_dev_vector idle(1,2,-1,3,-1)
  init_bounded_number_vector each(1,2,words,10,-1)
  init_vector_vector rows(1,2,1,lengths,-1)
  number in_preliminary
  objective_function_value f

PRELIMINARY_CALCS_SECTION
  v.fill("{3, -1, 4, 1.5}");
  A(1).fill("{0, 2, 1}"); A(2).fill("{4, 1, -1}"); A(3).fill("{1, 5, 3}");
  B(2).fill_seqadd(1, 1); B(3).fill_seqadd(2, -0.5);
  assigned = 0.125;
  in_preliminary = active(x);

PROCEDURE_SECTION
  f = square(x - 1);

FUNCTION void change(dvar_vector shared, dvariable& reference, dvariable copy)
  shared(1) = 10; reference = 20; copy = 30;

FUNCTION void add_to(const dvariable& cast_away, prevariable handle, const dvariable& _third)
  dvariable& first = (dvariable&) cast_away;
  ADUNCONST(dvariable, third)
  first += 1; handle += 2; third += 4;

FUNCTION dvariable sign_of(const dvariable& z,
                           double size)
  if (z < 0) return -size;
  return size;

REPORT_SECTION
  report << setprecision(12);
  SHOW(macros, chosen + TWICE(1 + 2) + JOIN(th, ree) + tripled(2))
  SHOW(integer_division, three / two + 7 / 2 * 2.0 + -7 / 2 + -7 % 3)
  int k = -2.7;
  SHOW(truncation, k + int(3.9) + (int)2.5)
  SHOW(precedence, 2 + 3 * 4 - 8 / 2 / 2 - -1 + (1 < 2 == 1) + (three != two ? 10 : 20))
  SHOW(logic, (three > 1 & two > 5) + 2 * (three > 1 | two > 5) + 4 * !k + 8 * (0 || 2 && 3))
  SHOW(recursion, factorial(5))
  dvar_vector w(1,4);
  w = v;
  SHOW(overloads, kind(1) + 10 * kind(1.0) + 100 * kind(v) + 1000 * kind(w))
  SHOW(generic, half(5) + half(5.0))
  calls(); calls();
  SHOW(static_local, calls())
  int total = 0;
  for (int i = 1; i <= 10; i++) { if (i == 2) continue; if (i > 5) break; total += i; }
  do total *= 2; while (total < 20);
  while (total % 5) total--;
  SHOW(loops, total)
  switch (two) { case 1: total = 1; case 2: total = 2; case 3: total += 10; break; default: total = 0; }
  SHOW(fall_through, total)
  double table[2][2] = {{1, 2}, {3, 4}};
  SHOW(c_array, table[1][0] + v[2])
  SHOW(cut_words, cut)
  SHOW(leading_numbers, words)
  SHOW(ragged_rows, ragged)
  SHOW(three_way, cube3(2,1,0) + sum(cube3(1)))
  SHOW(second_file, second)
  SHOW(text, label + "-" + label(2,3) + str(three))
  SHOW(flag, flagged)
  SHOW(starts, plain + 10 * middle + 100 * inside + 1000 * outside + from_data + assigned)
  SHOW(idle_dev_vector, idle)
  SHOW(number_vector, each(1) + 10 * each(2) + size_count(rows(2)))
  SHOW(phases, in_preliminary + 2 * active(x) + 4 * active(plain) + 8 * last_phase() + 16 * current_phase())
  SHOW(dot_then_scale, v * v * v)
  SHOW(matrix_vector, (A * v(1,3)))
  SHOW(result_ranges, (v(2,3) * B).indexmin() + 10 * (B * B(2)).indexmin())
  SHOW(matrix_matrix, A * trans(A))
  SHOW(scalar_over_vector, 6 / v - 1)
  dvar_vector alias = w;
  alias(1) = 9;
  SHOW(declaration_shares, w)
  dvar_vector sized(1,4);
  sized = w; sized(2) = 8;
  SHOW(assignment_copies, w)
  dvar_vector unsized;
  unsized = w; unsized(3) = 7;
  SHOW(unsized_shares, w)
  dvariable one = 1, same = 1;
  change(w, one, same);
  SHOW(arguments, w(1) + one + same + sign_of(-one, 0.5))
  dvariable p = 0, q = 0, r = 0;
  add_to(p, q, r);
  SHOW(constant_references, p + 10 * q + 100 * r)
  w(2,3) = 0.5;
  SHOW(slice_writes, w)
  sized(2,4) = ++w(1,3);
  SHOW(ageing, sized)
  SHOW(shift, w(3,4).shift(0)(0) + w.indexmin() + (--w(2,3)).indexmin())
  dvector first = column(A,1);
  first = 0;
  A.sub(2,3)(3)(3) = 6;
  SHOW(column_copies_and_sub_shares, A)
  ivector picks("{4, 1}");
  SHOW(picked, v(picks))
  SHOW(summaries, sum(v) + 10 * mean(v) + 100 * max(v) + min(v) + norm(v) + norm2(B))
  SHOW(spread, var(v) + std_dev(v))
  SHOW(difference, first_difference(v))
  SHOW(row_sums, rowsum(B))
  SHOW(column_sums, colsum(B))
  SHOW(outer, outer_prod(v(1,2), v(3,4)))
  SHOW(sorted, sort(v))
  SHOW(inverse, inv(A))
  SHOW(solution, solve(A, v(1,3)))
  SHOW(determinant, det(A) + ln_det(A * trans(A)))
  SHOW(cholesky, choleski_decomp(A * trans(A)))
  dvariable big = 70, penalty = 0;
  SHOW(mfexp_above, log(mfexp(big)) + mfexp(big, 2.))
  SHOW(mfexp_below, log(mfexp(-big)))
  SHOW(mfexp_of_vector, log(mfexp(-30 * w)))
  SHOW(posfun_value, posfun(-one, 0.1, penalty) + posfun(one, 0.1, penalty))
  SHOW(posfun_penalty, penalty)
  SHOW(normal, cumd_norm(one / 15) + 10 * cumd_norm(-0.3))
  SHOW(quantile, inv_cumd_norm(0.1) + inv_cumd_norm(0.975))
  SHOW(gamma, gammln(one / 7) + factln(4.0) + log_comb(6.0, 2.0))
  SHOW(powers, pow(fabs(v), 1.5) + pow(2.0, v) + cube(v) + log10(fabs(v)))
  SHOW(angles, sin(0.3) + tan(0.4) + asin(0.5) + acos(-0.2) + tanh(0.6) + cosh(0.7) + atan2(1.0, -2.0))
  SHOW(smooth_abs, 1000 * sfabs(-0.0004) + sfabs(2.0) + floor(-1.5) + ceil(1.2))
  SHOW(regressions, regression(v, w) + robust_regression(v, w, 0.7) + robust_regression(v, w, one / 30))
  SHOW(counts, log_negbinomial_density(3.0, one, same + 1) + log_density_poisson(3.0, one))
  dvector knots("{0, 1, 3, 4}");
  vcubic_spline_function curve(knots, w);
  SHOW(spline_value, curve(0.4) + 10 * curve(3.5))
  random_number_generator generator(17);
  first.fill_randn(generator);
  SHOW(normal_draws, first)
  first.fill_multinomial(generator, fabs(v));
  SHOW(category_draws, first)
  dvector many(1,700);
  for (int i = 1; i <= 700; i++) many(i) = i * randu(generator);
  SHOW(uniform_draws, sum(many) + randu(generator))
  report << "formats " << setw(8) << setprecision(3) << setfixed() << v << " " << three << endl;
