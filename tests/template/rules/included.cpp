double tripled(double x) { return 3 * x; }
