// Branches on parameters. The report has the objective on a grid that takes every side of each.
DATA_SECTION
  vector table(0,9)
  !! table.fill_seqadd(1,0.5);
PARAMETER_SECTION
  init_bounded_number x(-3,3)
  init_bounded_number y(-3,3)
  vector v(1,4)
  matrix m(1,2,1,2)
  objective_function_value f
PROCEDURE_SECTION
  f = value_at(x, y);
FUNCTION dvariable kinked(const dvariable& z)
  if (z < -1) return 2 - z;
  for (int i = 1; i <= 3; i++) if (z < i) return i * square(z);
  return 0;
FUNCTION dvariable value_at(const dvariable& a, const dvariable& b)
  dvariable total = 50 * square(a - 0.7) + 50 * square(b - 1.3), penalty = 0;
  if (a > 0) total += sqrt(a); else if (b > 0) total += log(b); else total -= a;
  total += (a > 0 && log(a) > -1 || b < -1) ? square(b) : 3 * a;
  if ((a < 1) & (b > 0) | (a > 2)) total += 0.1 * a * b;
  total += kinked(a + b) + posfun(a - b, 0.2, penalty);
  total += penalty;
  v.fill_seqadd(0,1);
  v *= a;
  if (b > 0.2) { v(2,3) = b; v(3,4) += a; } else v(1) = -b;
  total += max(v) - min(v) + fabs(v(2));
  int count = 0;
  for (int i = 1; i <= 4; i++) { if (v(i) < 0) continue; count++; if (v(i) > 2) break; total += 0.1 * v(i); }
  total += count / 2;
  dvariable root = 1, step = 1;
  while (fabs(step) > 1e-9) { step = (square(root) - exp(3 * a)) / (2 * root); root -= step; }
  total += 0.01 * root;
  total += 0.1 * table(int(value(b) + 4)) * a;
  m(1,1) = a; m(1,2) = 2; m(2,1) = 1; m(2,2) = -square(b) * a - 7 * a;
  total += solve(m, v(1,2))(1);
  return total;
REPORT_SECTION
  report << setprecision(14);
  for (double a = -2.55; a < 3; a += 0.85)
    for (double b = -2.43; b < 3; b += 1.2)
      report << a << " " << b << " " << value_at(a, b) << endl;
