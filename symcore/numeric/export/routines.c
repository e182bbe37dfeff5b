// The lesser of two numbers. fmin would pass over a NAN.
static double SELF_min(double a, double b)
{
    return a < b || isnan(a) ? a : b;
}


// The greater of two numbers. fmax would pass over a NAN.
static double SELF_max(double a, double b)
{
    return a > b || isnan(a) ? a : b;
}


// The value if it has nine digits, or else NAN. Beside a zero, which a search for it closes in on, it is enough
// that the error is less than a change in the twelfth digit of the arguments that have so many.
// x holds the n arguments and room for n more.
static double SELF_trusted(double (*bounded)(const double *, double *), int n, double *x)
{
    double error = 0.0, changes[2];
    const double value = bounded(x, &error);
    if (error < 5e-10 * fabs(value) + 1e-200) return value;
    for (int side = 0; side < 2; side++) {
        double other = 0.0;
        for (int i = 0; i < n; i++) {
            const double digits = x[i] * pow(10.0, 8.0 - floor(log10(fabs(x[i]))));
            const double step = fabs(digits - round(digits)) > 1e-5 ? 1e-12 / sqrt(i + 1.0) : 0.0;
            x[n + i] = x[i] * (side ? 1.0 + step : 1.0 - step);
        }
        changes[side] = bounded(x + n, &other) - value;
        if (!(fabs(changes[side]) > error + other)) return NAN;
    }
    return (changes[0] > 0.0) != (changes[1] > 0.0) ? value : NAN;
}


// The divided difference of exp over up to 8 nodes, which it sorts: by Newton's table where they lie apart,
// and by a series of positive terms where they are close.
static double SELF_exp_difference(int n, double *x)
{
    double table[8], terms[8];
    for (int i = 1; i < n; i++)
        for (int j = i; j > 0 && x[j] < x[j - 1]; j--) {
            const double lower = x[j];
            x[j] = x[j - 1], x[j - 1] = lower;
        }
    for (int i = 0; i < 8; i++) table[i] = i < n ? exp(x[i]) : 0.0;
    for (int order = 1; order < n; order++)
        for (int i = 0; i + order < n; i++) {
            double total = 1.0;
            if (!(x[i + order] - x[i] < order)) {
                table[i] = (table[i + 1] - table[i]) / (x[i + order] - x[i]);
                continue;
            }
            for (int k = 0; k < order; k++) terms[k] = 1.0;
            for (int m = 1; m < 16 + 4 * order; m++) {
                double sum = 0.0;
                for (int k = 0; k < order; k++) terms[k] = sum += terms[k] * (x[i + k + 1] - x[i]) / (m + order);
                total += sum;
            }
            table[i] = exp(x[i]) * total / tgamma(order + 1.0);
        }
    return table[0];
}


// (exp(x) - 1)/x, which is 1 at 0.
static double SELF_exprel(double x)
{
    return x == 0.0 ? 1.0 : expm1(x) / x;
}


// (exp(x) - 1)/x - 1 without cancellation near 0.
static double SELF_exprel_minus_one(double x)
{
    double series = 0.0;
    if (!(fabs(x) < 0.5)) return expm1(x) / x - 1.0;
    for (int n = 16; n > 1; n--) series = x / n * (1.0 + series);
    return series;
}


// The regularised incomplete gamma function, lower or upper: a series below a + 1, a continued fraction above.
static double SELF_gamma_share(double a, double x, int upper)
{
    if (!(a > 0.0 && x >= 0.0)) return NAN;
    if (x == 0.0 || isinf(x)) return (x == 0.0) == upper;
    const long double front = expl(a * logl(x) - x - lgammal(a));
    long double term = 1.0L / a, sum = term;
    if (x < a + 1.0) {
        for (long n = 1; term > 1e-20L * sum; n++) sum += term *= x / ((long double)a + n);
        return (double)(upper ? 1.0L - front * sum : front * sum);
    }
    sum = 0.0L;
    for (long n = 200 + (long)(10.0 * sqrt(a)); n > 0; n--) sum = n * (n - (long double)a) / (x - a + 2 * n + 1 - sum);
    term = front / (x - a + 1.0L - sum);
    return (double)(upper ? term : 1.0L - term);
}


// The inverse of erfc, by Newton's method on its logarithm.
static double SELF_erfcinv(double y)
{
    if (y > 1.0) return -SELF_erfcinv(2.0 - y);
    if (!(y > 0.0)) return y == 0.0 ? INFINITY : NAN;
    double x = sqrt(-log(y));
    for (int n = 0; n < 12; n++) {
        const double excess = y > 0.5 ? log1p((1.0 - y - erf(x)) / y) : log(erfc(x) / y);
        x += excess * 0.88622692545275801 * exp(x * x + log(erfc(x)));
    }
    return x;
}


// The inverse of erf; one Newton step restores the digits of a small argument.
static double SELF_erfinv(double y)
{
    const double x = copysign(SELF_erfcinv(1.0 - fabs(y)), y);
    return fabs(y) > 0.5 ? x : x - (erf(x) - y) * 0.88622692545275801 * exp(x * x);
}


// Runs a table of steps, each an operation, its two operands and the place of its result.
static void SELF_run(const int *step, long count, double *values)
{
    for (; count > 0; count--, step += 4) {
        const double a = values[step[1]], b = values[step[2]];
        const int code = step[0];
        values[step[3]] = code == 1 ? a * b : code == 0 ? a + b : code == 3 ? a - b : a / (code == 2 ? b : a + b);
    }
}


// product = left * right * scale, for n by n matrices.
static void SELF_multiply(int n, const double *left, const double *right, double scale, double *product)
{
    for (int i = 0; i < n * n; i++) product[i] = 0.0;
    for (int i = 0; i < n; i++)
        for (int k = 0; k < n; k++)
            for (int j = 0; j < n; j++) product[i * n + j] += left[i * n + k] * scale * right[k * n + j];
}


// A Markov chain's mean reward at time t, by a matrix exponential that adds only positive numbers, so it stays
// accurate where a sum of exponentials cancels. A place is (from, to) for a rate, (state, -1) for a reward and
// (state, -3) for a probability at time 0, without which the start is state 0. work has room for 4n*n + n numbers.
static double SELF_reward_at(int n, int count, const int *places, const double *amounts, double t, double *work)
{
    double *jumps = work, *term = jumps + n * n, *power = term + n * n, *spare = power + n * n;
    double *totals = spare + n * n, pace = 0.0, mean = 0.0;
    int squarings = 0, spread = 0;
    for (int i = 0; i < n * n; i++) jumps[i] = 0.0, term[i] = power[i] = i % (n + 1) == 0;
    for (int i = 0; i < n; i++) totals[i] = 0.0;
    for (int k = 0; k < count; k++) {
        const int from = places[2 * k], to = places[2 * k + 1];
        if (to >= 0) pace = fmax(pace, totals[from] += jumps[from * n + to] = amounts[k]);
    }
    if (!isfinite(pace * t)) return NAN;
    for (; pace * t > 0.5; t /= 2.0) squarings++;
    for (int i = 0; i < n; i++) jumps[i * n + i] = pace - totals[i];
    for (int k = 1; k < n + 18; k++) {
        SELF_multiply(n, term, jumps, t / k, spare);
        for (int i = 0; i < n * n; i++) power[i] += term[i] = spare[i];
    }
    for (int k = 0; k <= squarings; k++) {
        SELF_multiply(n, power, power, 1.0, spare);
        const double *next = k ? spare : power;
        for (int i = 0; i < n; i++) {
            double sum = 0.0;
            for (int j = 0; j < n; j++) sum += next[i * n + j];
            for (int j = 0; j < n; j++) power[i * n + j] = next[i * n + j] / sum;
        }
    }
    for (int j = 0; j < n; j++) totals[j] = 0.0;
    for (int k = 0; k < count; k++)
        if (places[2 * k + 1] == -3) {
            for (int j = 0; j < n; j++) totals[j] += amounts[k] * power[places[2 * k] * n + j];
            spread = 1;
        }
    for (int k = 0; k < count; k++)
        if (places[2 * k + 1] == -1) mean += amounts[k] * (spread ? totals : power)[places[2 * k]];
    return mean;
}
