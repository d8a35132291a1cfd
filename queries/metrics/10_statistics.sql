-- Statistics, two-sided at 5%. chi_square_tail(x, degrees) and t_quantile(p, degrees) are defined in Go.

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

-- With several variants, the 5% is shared between their comparisons with the control.
create macro level_for(comparisons) as 0.05 / greatest(comparisons, 1);

create macro lift_margin(x1, n1, x0, n0, tau, comparisons) as always_valid_margin(lift_variance(x1, n1, x0, n0), tau, level_for(comparisons));

-- The guarantee rests on a normal approximation, so there is no verdict on small arms.
create macro lift_verdict(x1, n1, x0, n0, tau, comparisons) as
    case
        when least(n1, n0) >= 100 and abs(rate(x1, n1) - rate(x0, n0)) > lift_margin(x1, n1, x0, n0, tau, comparisons)
            then if(rate(x1, n1) > rate(x0, n0), 'better', 'worse')
        else 'undecided'
    end;

create macro z_quantile(p) as t_quantile(p, 1e9);

-- Subscribers that each arm needs for one reading to tell two rates apart.
create macro arm_size(p0, p1, comparisons, power := 0.8) as
    ceil(pow(z_quantile(1 - level_for(comparisons) / 2) * sqrt((p0 + p1) * (1 - (p0 + p1) / 2)) + z_quantile(power) * sqrt(p0 * (1 - p0) + p1 * (1 - p1)), 2)
        / nullif(pow(p1 - p0, 2), 0))::bigint;

-- The effect is taken upward where there is room for that.
create macro arm_size_for(p0, effect, comparisons) as arm_size(p0, if(p0 + effect <= 1, p0 + effect, greatest(p0 - effect, 0)), comparisons);

-- In simulation, a result that is read every day needs about 1.7 times as many for the same power.
create macro read_daily(size) as ceil(1.7 * size)::bigint;

-- Half the width of the interval for a mean, and of Welch's for a difference of two. Both hold for one reading only.
create macro mean_margin(variance, n) as case when n > 1 then t_quantile(0.975, n - 1) * sqrt(variance / n) end;

create macro welch_margin(variance1, n1, variance0, n0, comparisons) as
    case when n1 > 1 and n0 > 1 and variance1 + variance0 > 0 then
        sqrt(variance1 / n1 + variance0 / n0) * t_quantile(1 - level_for(comparisons) / 2,
            greatest(1, pow(variance1 / n1 + variance0 / n0, 2) / (pow(variance1 / n1, 2) / (n1 - 1) + pow(variance0 / n0, 2) / (n0 - 1))))
    end;

-- A log-log limit of a Kaplan-Meier estimate, from Greenwood's sum: side is -1 for the lower, 1 for the upper.
create macro survival_limit(s, g, side) as case when s > 0 and s < 1 then pow(s, exp(-side * z_quantile(0.975) * sqrt(g) / abs(ln(s)))) end;
