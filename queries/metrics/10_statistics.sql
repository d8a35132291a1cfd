-- Statistics, two-sided at 5%. chi_square_tail(x, degrees) is defined in Go.

create macro rate(x, n) as x / nullif(n, 0);

-- A Wilson limit of x successes in n: side is -1 for the lower, 1 for the upper.
create macro wilson_limit(x, n, side, z := 1.959963984540054e0) as
    case
        when n = 0 or n is null or x is null then null
        when x = 0 and side < 0 then 0e0
        when x = n and side > 0 then 1e0
        else (x / n + z * z / (2 * n) + side * z * sqrt(x / n * (1 - x / n) / n + z * z / (4e0 * n * n))) / (1 + z * z / n)
    end;

-- The next three are the normal-mixture sequential probability ratio test, which stays valid however often it is read.
-- The variance is the larger of two estimates, or a small arm with no successes yet would look certain.
create macro lift_variance(x1, n1, x0, n0) as
    greatest(
        rate(x1, n1) * (1 - rate(x1, n1)) / n1 + rate(x0, n0) * (1 - rate(x0, n0)) / n0,
        rate(x1 + x0, n1 + n0) * (1 - rate(x1 + x0, n1 + n0)) * (rate(1, n1) + rate(1, n0))
    );

create macro always_valid_p(d, v, tau) as
    case when v > 0 then exp(-greatest(0, ln(v / (v + tau * tau)) / 2 + tau * tau * d * d / (2 * v * (v + tau * tau)))) end;

create macro always_valid_margin(v, tau, alpha) as
    case when v > 0 then sqrt(v * (v + tau * tau) / (tau * tau) * (2 * ln(1 / alpha) + ln((v + tau * tau) / v))) end;
