// The part of the library that is written in the template language, where `auto` takes a number
// or an array. Each function has ADMB's name and definition. Those of statsLib, from dnorm on,
// give minus the log density, summed over their arguments.

GLOBALS_SECTION
  #define LOG_ROOT_2PI 0.918938533204672742
  #define EACH(i, x) for (int i = x.indexmin(); i <= x.indexmax(); i++)

  // Elementary functions
  auto cube(auto x) { return elem_prod(square(x), x); }
  auto fourth(auto x) { return square(square(x)); }
  auto sqr(auto x) { return sqrt(x); }
  auto log10(auto x) { return log(x) / log(10.); }
  auto log2(auto x) { return log(x) / log(2.); }
  auto log1p(auto x) { return log(1. + x); }
  auto expm1(auto x) { return exp(x) - 1.; }
  auto ceil(auto x) { return -floor(-x); }
  double round(double x) { return x < 0 ? ceil(x - .5) : floor(x + .5); }
  double fmod(double x, double y) { return x - y * trunc(x / y); }
  double difftime(double end, double start) { return end - start; }
  auto tan(auto x) { return elem_div(sin(x), cos(x)); }
  auto asin(auto x) { return 2. * atan(elem_div(x, 1. + sqrt(1. - square(x)))); }
  auto acos(auto x) { return M_PI / 2 - asin(x); }
  auto sinh(auto x) { return .5 * (exp(x) - exp(-x)); }
  auto cosh(auto x) { return .5 * (exp(x) + exp(-x)); }
  dvariable atan2(dvariable y, dvariable x) { return 2. * atan(y / (sqrt(x * x + y * y) + x)); }
  auto logit(auto p) { return log(elem_div(p, 1. - p)); }
  auto invlogit(auto x) { return 1. / (1. + exp(-x)); }
  auto factln(auto n) { return gammln(n + 1.); }
  auto log_comb(auto n, auto k) { return factln(n) - factln(k) - factln(n - k); }
  auto betaln(auto a, auto b) { return gammln(a) + gammln(b) - gammln(a + b); }
  auto tgamma(auto x) { return exp(gammln(x)); }
  int isnan(double x) { return x != x; }
  int isinf(double x) { return fabs(x) == INFINITY; }
  int isfinite(double x) { return fabs(x) < INFINITY; }
  int withinbound(int low, int n, int high) { return low <= n && n <= high; }

  auto sfabs(auto x) {
    auto near = 1000. * min(fabs(x), .001);
    return fabs(x) - .001 * elem_prod(near, square(1. - near));
  }

  dvariable mfexp(dvariable x, double limit) {
    dvariable ratio = 2. - 1. / (1. + fabs(x) - limit);
    return x > limit ? exp(limit) * ratio : x < -limit ? exp(-limit) / ratio : exp(x);
  }

  dvariable posfun(dvariable x, double least, dvariable& penalty) {
    if (x >= least) return x;
    penalty += .01 * square(x - least);
    return least / (2. - x / least);
  }

  dvar_vector posfun(dvar_vector x, double least, dvariable& penalty) {
    dvar_vector kept = 1. * x;
    EACH(i, x) kept(i) = posfun(x(i), least, penalty);
    return kept;
  }

  dvariable posfun2(dvariable x, double least, dvariable& penalty) {
    if (x >= least) return x;
    dvariable gap = 1. - x / least;
    penalty += .01 * cube(cube(gap));
    return least / ((1. + gap) * (1. + square(gap)));
  }

  // From -1 to 1 onto the bounds, and back. The barrier is 1000 times higher for plain numbers.
  dvariable bounded_share(dvariable x) { return .5 + .4999999999999999 * sin(M_PI / 2 * x); }
  dvariable bounded_barrier(dvariable x) { return -log(4. * bounded_share(x) * (1. - bounded_share(x))); }
  dvariable boundp(dvariable x, double low, double high) { return low + (high - low) * bounded_share(x); }

  double boundp(double x, double low, double high, double& penalty) {
    penalty += 1e-3 * bounded_barrier(x) / (high - low);
    return boundp(x, low, high);
  }

  dvariable boundp(dvariable x, double low, double high, dvariable& penalty, double scale = 1) {
    penalty += 1e-6 * bounded_barrier(x / scale) / (high - low);
    return boundp(x / scale, low, high);
  }

  double boundpin(double x, double low, double high) {
    double margin = min(.001, .01 * (high - low));
    double inside = x < low ? low + margin : x > high ? high - margin : x;
    return value(asin(2. * (inside - low) / (high - low) - 1.) * 2. / M_PI);
  }

  auto cumd_logistic(auto x) { return invlogit(x); }
  auto inv_cumd_logistic(auto p) { return logit(p); }
  auto cumd_cauchy(auto x) { return .5 + atan(x / M_SQRT2) / M_PI; }
  auto inv_cumd_cauchy(auto p) { return M_SQRT2 * tan(M_PI * (p - .5)); }

  // Abramowitz and Stegun 26.2.23, and one Newton step.
  dvariable inv_cumd_norm(dvariable p) {
    dvariable t = sqrt(-2. * log(min(p, 1. - p)));
    dvariable z = t - (2.515517 + t * (.802853 + t * .010328))
      / (1. + t * (1.432788 + t * (.189269 + t * .001308)));
    if (p < .5) z = -z;
    return z + 2.50662827 * exp(.5 * z * z) * (p - cumd_norm(z));
  }

  // The gamma distribution's lower tail: Abramowitz and Stegun 6.5.29 and 6.5.31. Their lengths
  // are fixed, so that one tape serves every point, and are enough for shapes of up to 400.
  dvariable gammp(dvariable shape, dvariable x) {
    if (x == 0) return 0;
    assert(shape <= 400);
    dvariable scale = exp(shape * log(x) - x - gammln(shape)), tail = 0;
    if (x < shape + 1) {
      for (int n = 160; n > 0; n--) tail = (1. + tail) * x / (shape + n);
      return scale * (1. + tail) / shape;
    }
    for (int n = 70; n > 0; n--) tail = n * (shape - n) / (x - shape + 2 * n + 1 + tail);
    return 1. - scale / (x - shape + 1 + tail);
  }
  dvariable cumd_gamma(dvariable x, dvariable shape) { return gammp(shape, x); }

  // Newton steps in log x on the log of the nearer tail. They start from the larger of the
  // first term of the series and the approximation of Wilson and Hilferty.
  dvariable inv_cumd_gamma(dvariable p, dvariable shape) {
    assert(shape >= .05);
    dvariable root = 1. - 1. / (9. * shape) + inv_cumd_norm(p) / (3. * sqrt(shape));
    dvariable u = max((log(p) + factln(shape)) / shape, log(shape) + 3. * log(max(root, 1e-300)));
    dvariable is_upper = p > .5;
    for (int step = 0; step < 6; step++) {
      dvariable excess = gammp(shape, exp(u)) - is_upper;
      u -= log(excess / (p - is_upper)) * excess / exp(shape * u - exp(u) - gammln(shape));
    }
    return exp(u);
  }

  dvariable erf(dvariable x) {
    if (fabs(x) < 1e-4) return 2. / sqrt(M_PI) * (x - cube(x) / 3);
    return (x < 0 ? -1. : 1.) * gammp(.5, min(x * x, 100.));
  }

  // Arrays
  dvariable norm(auto x) { return sqrt(norm2(x)); }
  dvariable var(auto x) { return mean(square(x - mean(x))); }
  dvariable std_dev(auto x) { return sqrt(var(x)); }
  dvariable trace(auto x) { return sum(diagonal(x)); }
  auto second_difference(auto x) { return first_difference(first_difference(x)); }
  auto symmetrize(auto x) { return .5 * (x + trans(x)); }

  dvariable prod(dvar_vector x) {
    dvariable result = 1;
    EACH(i, x) result *= x(i);
    return result;
  }

  // Romberg's rule, from 2^n intervals.
  dvariable adromb(auto function, dvariable from, dvariable to, int n) {
    dvar_vector table(0, n);
    dvariable width = to - from;
    table(0) = .5 * width * (call_function(function, from) + call_function(function, to));
    for (int level = 1, count = 1; level <= n; level++, count *= 2) {
      dvariable added = 0;
      for (int i = 0; i < count; i++) added += call_function(function, from + width * (i + .5) / count);
      table(level) = .5 * (table(level - 1) + width * added / count);
    }
    for (int order = 1; order <= n; order++)
      for (int level = n; level >= order; level--)
        table(level) += (table(level) - table(level - 1)) / (pow(4., order) - 1.);
    return table(n);
  }

  // A cubic spline's second derivatives at its knots. An end's slope above 0.99e30 is left free.
  dvar_vector spline(dvector x, dvar_vector y, dvariable first_slope, dvariable last_slope) {
    int a = x.indexmin(), b = x.indexmax();
    dvector knots = x;
    dvar_vector heights = y;
    heights.shift(a);
    dvector width = first_difference(knots);
    dvar_vector slope = elem_div(first_difference(heights), width), turn(a, b);
    dmatrix system(a, b, a, b);
    for (int i = a; i < b; i++) {
      system(i, i) += width(i) / 3;
      system(i + 1, i + 1) += width(i) / 3;
      system(i, i + 1) = system(i + 1, i) = width(i) / 6;
      turn(i) += slope(i);
      turn(i + 1) -= slope(i);
    }
    turn(a) -= first_slope;
    turn(b) += last_slope;
    if (first_slope > .99e30) turn(a) = system(a, a + 1) = 0;
    if (last_slope > .99e30) turn(b) = system(b, b - 1) = 0;
    return inv(system) * turn;
  }

  dvariable splint(dvector x, dvar_vector y, dvar_vector curvature, dvariable at) {
    int i = x.indexmin();
    y.shift(i);
    while (i < x.indexmax() - 1 && at >= x(i + 1)) i++;
    double width = x(i + 1) - x(i);
    dvariable u = (at - x(i)) / width, v = 1. - u;
    return v * y(i) + u * y(i + 1)
      + square(width) / 6 * ((cube(v) - v) * curvature(i) + (cube(u) - u) * curvature(i + 1));
  }

  dvar_vector splint_each(dvector x, dvar_vector y, dvar_vector curvature, dvar_vector at) {
    dvar_vector heights = 1. * at;
    EACH(i, at) heights(i) = splint(x, y, curvature, at(i));
    return heights;
  }

  // statsLib's: flat at the ends, with knots spread evenly over the range of `at`.
  dvar_vector cubic_spline(dvar_vector heights, dvector at) {
    dvector knots(1, heights.size());
    knots.fill_seqadd(min(at), (max(at) - min(at)) / (heights.size() - 1));
    return splint_each(knots, heights, spline(knots, heights, 0., 0.), at);
  }

  // Likelihoods
  dvariable regression(auto observed, auto predicted) {
    return .5 * size_count(observed) * log(mean(square(observed - predicted)));
  }

  dvariable robust_mixture(auto residual, dvariable a, double width) {
    dvariable spread = a * a * (mean(square(residual)) + 1e-80);
    auto z = square(residual) / spread;
    return .5 * size_count(z) * log(spread)
      - sum(log(.95 * exp(-.5 * z) + .1 / (3 * sqrt(M_PI)) / (1. + square(z / width))));
  }
  dvariable robust_regression(auto o, auto p, dvariable a) { return robust_mixture(o - p, a, 9); }
  dvariable robust_regression(auto o, auto p, double a = .7) { return robust_mixture(o - p, a, 1); }

  // What a normal_prior adds to the objective. As in ADMB, it has no constant.
  dvariable normal_prior_term(dvar_vector u, dvar_matrix covariance) {
    dvariable log_determinant, sign;
    dvar_vector weighted = solve(covariance, u, log_determinant, sign);
    return .5 * (u * weighted + log_determinant + log(sign));
  }

  auto log_density_poisson(auto x, auto mean) { return elem_prod(x, log(mean)) - mean - factln(x); }

  auto log_negbinomial_size(auto x, auto mean, auto size) {
    return gammln(x + size) - gammln(size) - factln(x) + elem_prod(size, log(size))
      + elem_prod(x, log(mean)) - elem_prod(size + x, log(mean + size));
  }

  auto log_negbinomial_density(auto x, auto mean, auto tau) {
    return log_negbinomial_size(x, mean, elem_div(mean, tau - 1.));
  }

  auto log_gamma_density(auto x, auto shape, auto rate) {
    return elem_prod(shape, log(rate)) - gammln(shape) + elem_prod(shape - 1., log(x)) - elem_prod(rate, x);
  }

  dvariable dnorm(auto residual, auto sd) {
    return sum(LOG_ROOT_2PI + log(sd) + .5 * square(elem_div(residual, sd)));
  }
  dvariable dnorm(auto x, auto mean, auto sd, bool is_log = true) {
    return is_log ? dnorm(x - mean, sd) : mfexp(-dnorm(x - mean, sd));
  }
  dvariable dnorm(dvar_vector residual) { return .5 * size_count(residual) * log(norm2(residual)); }
  dvariable dnorm(dmatrix observed, dvar_matrix predicted) {
    return .5 * size_count(observed) * log(sum(elem_div(square(observed - predicted), .01 + predicted)));
  }
  dvariable dlnorm(auto x, auto mean, auto sd) { return dnorm(log(x) - mean, sd) + sum(log(x)); }
  dvariable dgamma(auto x, auto shape, auto rate) { return -sum(log_gamma_density(x, shape, rate)); }
  dvariable dinvgamma(auto x, auto a, auto b) { return dgamma(1. / x, a, b) + 2. * sum(log(x)); }
  dvariable dunif(auto x, double low, double high) { return log(high - low); }
  dvariable dpois(auto x, auto mean) { return -sum(log_density_poisson(x, mean)); }
  dvariable dnbinom(auto x, auto mean, auto size) { return -sum(log_negbinomial_size(x, mean, size)); }
  dvariable dnbinom_tau(auto x, auto mean, auto tau) { return -sum(log_negbinomial_density(x, mean, tau)); }

  dvariable dzinbinom(double x, dvariable mean, dvariable size, dvariable zeros) {
    dvariable counted = log(1. - zeros) + log_negbinomial_size(x, mean, size);
    return x == 0 ? -log(zeros + exp(counted)) : -counted;
  }

  dvariable dbeta(auto x, auto a, auto b) {
    return sum(betaln(a, b) - elem_prod(a - 1., log(x)) - elem_prod(b - 1., log(1. - x)));
  }

  auto binomial_kernel(auto x, auto n, auto p) { return elem_prod(x, log(p)) + elem_prod(n - x, log(1. - p)); }
  dvariable dbinom(double x, double n, double p) { return -log_comb(n, x) - binomial_kernel(x, n, p); }
  // With any vector among its arguments, statsLib adds the binomial coefficient.
  dvariable dbinom(auto x, auto n, auto p) { return sum(log_comb(n, x) - binomial_kernel(x, n, p)); }

  dvariable dmultinom(dvector x, dvar_vector p) {
    return sum(factln(x)) - factln(sum(x)) - x * log(p / sum(p));
  }

  double neff(dvector observed, dvar_vector p) { return value(p * (1. - p) / norm2(observed - p)); }

  dvector pearson_residuals(int size, dvector observed, dvector predicted) {
    if (sum(predicted) == 0) return 0. * observed;
    dvector p = predicted / sum(predicted), variance = elem_prod(p, 1. - p) / size;
    if (max(variance) <= 0) variance = 1;
    return elem_div(observed / sum(observed) - p, sqrt(variance + .01 / 14));
  }

  dvariable dstudent_t(dvar_vector residual, dvar_vector df) {
    return sum(.5 * log(3.141593 * df) + gammln(.5 * df) - gammln(.5 * (df + 1.))
      + elem_prod(.5 * (df + 1.), log(1. + elem_div(square(residual), df))));
  }

  // The multivariate logistic of Schnute and Richards (1995), with its variance concentrated out.
  dvariable dmvlogistic(dmatrix o, dvar_matrix p, double& variance) {
    dvariable squares = 0;
    int freedom = 0;
    EACH(year, o) {
      double small = .001 / o(year).size();
      dvar_vector ratio = log(elem_div(o(year) / sum(o(year)) + small, p(year) / sum(p(year)) + small));
      squares += norm2(ratio - mean(ratio));
      freedom += ratio.size() - 1;
    }
    variance = value(squares / freedom);
    return freedom * log(squares / freedom);
  }

  // A bin with a share of at most `least` joins the next larger one, or else the last.
  dvariable dmvlogistic(dmatrix o, dvar_matrix p, dvar_matrix& residuals, double& variance, double least) {
    int freedom = 0;
    residuals = 0;
    EACH(year, o) {
      dvector seen = o(year) / sum(o(year));
      ivector kept(1, seen.size());
      int n = 0;
      EACH(age, seen) if (seen(age) > least) kept(++n) = age;
      dvar_vector ratio(1, n);
      for (int k = 1; k <= n; k++) {
        int from = k == 1 ? seen.indexmin() : kept(k - 1) + 1, to = k == n ? seen.indexmax() : kept(k);
        ratio(k) = log(sum(seen(from, to)) * sum(p(year)) / sum(p(year)(from, to)));
      }
      ratio -= mean(ratio);
      EACH(k, ratio) residuals(year, kept(k)) = ratio(k);
      freedom += n - 1;
    }
    variance = value(norm2(residuals) / freedom);
    return freedom * log(norm2(residuals) / freedom);
  }

  // Curves and keys, from statsLib and ecolib
  auto plogis(auto x, auto middle, auto scale) { return 1. / (1. + mfexp((middle - x) / scale)); }
  auto plogis95(auto x, auto x50, auto x95) { return plogis(x, x50, (x95 - x50) / log(19.)); }

  auto eplogis(auto x, auto slope, auto middle, auto dome) {
    auto z = slope * (middle - x);
    return pow(1. / dome - 1., dome) / (1. - dome) * elem_div(exp(dome * z), 1. + exp(z));
  }

  auto Ricker(auto x, auto a, auto b) { return elem_prod(elem_prod(a, x), exp(-elem_prod(b, x))); }
  auto Shepherd(auto x, auto a, auto b, auto c) { return elem_div(elem_prod(a, x), b + pow(x, c)); }
  auto Hassell(auto x, auto a, auto b, auto c) { return elem_div(elem_prod(a, x), pow(b + x, c)); }
  auto Hill(auto x, auto a, auto b, auto c) { return elem_div(elem_prod(a, pow(x, c)), 1. + elem_prod(b, pow(x, c))); }
  auto Gompertz(auto x, auto a, auto b) { return exp(-elem_prod(a, exp(-elem_prod(b, x)))); }
  auto HollingII(auto x, auto a, auto h) { return Hill(x, a, elem_prod(a, h), 1.); }
  auto HollingIII(auto x, auto a, auto b) { return Michaelis_Menten1(square(x), a, square(b)); }
  auto HollingIV(auto x, auto a, auto b, auto c) { return Michaelis_Menten1(square(x), a, b + elem_prod(c, x)); }
  auto Michaelis_Menten1(auto x, auto a, auto b) { return elem_div(elem_prod(a, x), b + x); }
  auto Michaelis_Menten2(auto x, auto a, auto b) { return Michaelis_Menten1(x, a, elem_div(a, b)); }
  auto monomolecular(auto x, auto a, auto b) { return elem_prod(a, 1. - exp(-elem_prod(b, x))); }
  auto logistic(auto x, auto a, auto b) { return invlogit(a + elem_prod(b, x)); }
  auto logistic3(auto x, auto a, auto b, auto c) { return elem_prod(c, logistic(x, a, b)); }

  auto normal_shares(auto mean, auto sd, auto lower, auto upper) {
    dvar_matrix key(mean.indexmin(), mean.indexmax(), lower.indexmin(), lower.indexmax());
    EACH(age, mean) {
      key(age) = cumd_norm((upper - mean(age)) / sd(age)) - cumd_norm((lower - mean(age)) / sd(age));
      key(age) /= sum(key(age));
    }
    return key;
  }

  auto ALK(auto mean, auto sd, auto middles) {
    double half = .5 * (middles(middles.indexmin() + 1) - middles(middles.indexmin()));
    return normal_shares(mean, sd, middles - half, middles + half);
  }

  auto ageLengthKey(auto mean, auto sd, auto edges) {
    int a = edges.indexmin(), b = edges.indexmax();
    return normal_shares(mean, sd, edges(a, b - 1), --edges(a + 1, b));
  }

  // statsLib calls the spread tau2, but uses it as a standard deviation.
  dvector rmvlogistic(dvector p, double spread, int seed) {
    random_number_generator generator(seed);
    dvector noise(p.indexmin(), p.indexmax());
    noise.fill_randn(generator);
    dvector weights = elem_prod(p, exp(spread * noise));
    return weights / sum(weights);
  }

  double randnegbinomial(double mean, double tau, auto& generator) {
    return randpoisson(sgamma(mean / (tau - 1.), generator) * (tau - 1.), generator);
  }
